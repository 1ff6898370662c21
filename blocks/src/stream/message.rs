//! Message ports: settings that arrive as a `Pmt`, and rows that leave as one.

use futuresdr::runtime::dev::prelude::*;
use serde::Serialize;
use serde_json::Value;

/// Hands the number in `message` to `set`, and gives the port's answer: `Pmt::Ok`, or `Pmt::InvalidValue` if
/// the message is no number or `set` refuses it.
pub(crate) fn set_from(message: &Pmt, set: impl FnOnce(f64) -> crate::Result<()>) -> Pmt {
    let number = match *message {
        // The runtime sends this when the block that feeds the port has ended. The last setting stays.
        Pmt::Finished => return Pmt::Ok,
        Pmt::Usize(number) => Some(number as f64),
        Pmt::Isize(number) => Some(number as f64),
        _ => f64::try_from(message).ok(),
    };
    number.and_then(|number| set(number).ok()).map_or(Pmt::InvalidValue, |()| Pmt::Ok)
}

/// Posts each row of its stream port `input` on its message port `out`.
///
/// It takes a [`Reading`](crate::Reading) or a [`RangeReading`](crate::range::RangeReading). The message is a
/// `Pmt::MapStrPmt` with the struct's fields as they are in JSON. A number is a `Pmt::F64`, the state, the
/// reason and the UTC are a `Pmt::String`, and a field that was not measured is `Pmt::Null`.
#[derive(Block)]
#[message_outputs(out)]
pub struct MessageBlock<T: CpuSample + Serialize> {
    #[input]
    input: DefaultCpuReader<T>,
}

impl<T: CpuSample + Serialize> MessageBlock<T> {
    /// A block for rows of type `T`.
    pub fn new() -> Self {
        Self { input: Default::default() }
    }
}

impl<T: CpuSample + Serialize> Default for MessageBlock<T> {
    fn default() -> Self {
        Self::new()
    }
}

#[doc(hidden)]
impl<T: CpuSample + Serialize> Kernel for MessageBlock<T> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        messages: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        io.finished = self.input.finished();
        let rows = self.input.slice();
        let count = rows.len();
        for row in rows {
            messages.post("out", to_pmt(serde_json::to_value(row)?)).await?;
        }
        self.input.consume(count);
        Ok(())
    }
}

fn to_pmt(value: Value) -> Pmt {
    match value {
        Value::Null => Pmt::Null,
        Value::Bool(flag) => Pmt::Bool(flag),
        Value::Number(number) => number.as_f64().map_or(Pmt::Null, Pmt::F64),
        Value::String(text) => Pmt::String(text),
        Value::Array(items) => Pmt::VecPmt(items.into_iter().map(to_pmt).collect()),
        Value::Object(fields) => {
            Pmt::MapStrPmt(fields.into_iter().map(|(name, field)| (name, to_pmt(field))).collect())
        }
    }
}
