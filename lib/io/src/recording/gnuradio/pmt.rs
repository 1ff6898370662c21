//! GNU Radio's polymorphic types (PMT) as it serialises them: a tag of one byte, then a big-endian value.

/// The deepest nesting of values that is parsed, which bounds the recursion.
const MAX_DEPTH: usize = 16;

const TRUE: u8 = 0x00;
const FALSE: u8 = 0x01;
const SYMBOL: u8 = 0x02;
const INT32: u8 = 0x03;
const DOUBLE: u8 = 0x04;
const COMPLEX: u8 = 0x05;
const NULL: u8 = 0x06;
const PAIR: u8 = 0x07;
const VECTOR: u8 = 0x08;
const DICT: u8 = 0x09;
const UNIFORM_VECTOR: u8 = 0x0A;
const UINT64: u8 = 0x0B;
const TUPLE: u8 = 0x0C;
const INT64: u8 = 0x0D;
/// The size of an element of each kind of uniform vector, from u8 to a complex of two doubles.
const ELEMENT_BYTES: [usize; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];

/// A dictionary: each key with all the numbers in its value. True counts as 1 and false as 0.
pub(super) struct Dictionary<'a>(Vec<(&'a [u8], Vec<f64>)>);

impl<'a> Dictionary<'a> {
    /// Parses a dictionary from the start of `bytes`, and advances past it. It is stored as a linked list of
    /// pairs. Newer releases tag the links `DICT`, and older ones `PAIR`.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut entries = Vec::new();
        loop {
            match take_array(bytes)? {
                [NULL] => return Some(Self(entries)),
                [PAIR | DICT] => {}
                _ => return None,
            }
            let [PAIR | DICT, SYMBOL] = take_array(bytes)? else { return None };
            let (key, mut numbers) = (take_symbol(bytes)?, Vec::new());
            take_value(bytes, &mut numbers, MAX_DEPTH)?;
            entries.push((key, numbers));
        }
    }

    pub fn numbers(&self, key: &str) -> &[f64] {
        self.0.iter().find(|(own, _)| *own == key.as_bytes()).map_or(&[], |(_, numbers)| numbers)
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.numbers(key).first().copied()
    }
}

fn take_array<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_symbol<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u16::from_be_bytes(take_array(bytes)?);
    bytes.split_off(..length.into())
}

fn take_value(bytes: &mut &[u8], numbers: &mut Vec<f64>, depth: usize) -> Option<()> {
    let [tag] = take_array(bytes)?;
    match tag {
        TRUE | FALSE => numbers.push(f64::from(tag == TRUE)),
        INT32 => numbers.push(i32::from_be_bytes(take_array(bytes)?).into()),
        INT64 => numbers.push(i64::from_be_bytes(take_array(bytes)?) as f64),
        UINT64 => numbers.push(u64::from_be_bytes(take_array(bytes)?) as f64),
        DOUBLE => numbers.push(f64::from_be_bytes(take_array(bytes)?)),
        NULL => {}
        SYMBOL => _ = take_symbol(bytes)?,
        COMPLEX => _ = take_array::<16>(bytes)?,
        PAIR | DICT | VECTOR | TUPLE => {
            let count = if matches!(tag, PAIR | DICT) { 2 } else { u32::from_be_bytes(take_array(bytes)?) };
            (0..count).try_for_each(|_| take_value(bytes, numbers, depth.checked_sub(1)?))?;
        }
        UNIFORM_VECTOR => {
            let [kind, count @ .., padding] = take_array::<6>(bytes)?;
            let size = ELEMENT_BYTES
                .get(usize::from(kind & 0x7F))?
                .checked_mul(u32::from_be_bytes(count) as usize)?;
            bytes.split_off(..size.checked_add(padding.into())?)?;
        }
        _ => return None,
    }
    Some(())
}
