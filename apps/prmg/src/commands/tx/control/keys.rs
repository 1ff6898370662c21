//! Orders as keys on a terminal.

use std::io::{self, Read};

use anyhow::Result;
use crossbeam_channel::Sender;
use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};

use super::steering::Order;
use crate::exit;

const ESCAPE: u8 = 0x1b;
const CTRL_D: u8 = 4;
const PRESETS_PERCENT: [f64; 5] = [-33.3, -16.5, 0.0, 16.5, 33.3];

/// Makes the terminal hand over each key at once, without showing it, until the program ends. Ctrl-C still works.
pub fn take_one_by_one() -> io::Result<()> {
    let usual = tcgetattr(io::stdin())?;
    let mut modes = usual.clone();
    modes.local_modes.remove(LocalModes::ICANON | LocalModes::ECHO);
    modes.special_codes[SpecialCodeIndex::VMIN] = 1;
    modes.special_codes[SpecialCodeIndex::VTIME] = 0;
    // A terminal that has gone needs no restoring.
    exit::restore_terminal_with(move || _ = tcsetattr(io::stdin(), OptionalActions::Now, &usual));
    Ok(tcsetattr(io::stdin(), OptionalActions::Now, &modes)?)
}

pub fn listen(orders: &Sender<Result<Order>>) {
    let mut bytes = io::stdin().lock().bytes().map_while(Result::ok);
    while let Some(key) = next_key(&mut bytes) {
        if order_of(&key).is_some_and(|order| orders.send(Ok(order)).is_err()) {
            break;
        }
    }
}

/// The bytes of the next key: one byte, or an escape sequence whose introducer, `ESC [` or `ESC O`, is given
/// as `[`. The Escape key alone is passed over.
fn next_key(bytes: &mut impl Iterator<Item = u8>) -> Option<Vec<u8>> {
    let first = bytes.next()?;
    let byte = if first == ESCAPE { bytes.find(|byte| *byte != ESCAPE)? } else { first };
    if first != ESCAPE || !b"[O".contains(&byte) {
        return Some(vec![byte]);
    }
    let mut key = vec![b'['];
    while key.len() == 1 || !(b'@'..=b'~').contains(&key[key.len() - 1]) {
        key.push(bytes.next()?);
    }
    Some(key)
}

/// The order for a key. The legend in `panel.rs` lists the same keys.
fn order_of(key: &[u8]) -> Option<Order> {
    Some(match key {
        b"[D" => Order::RdaBy(-0.1),
        b"[C" => Order::RdaBy(0.1),
        b"," | b"<" => Order::RdaBy(-1.0),
        b"." | b">" => Order::RdaBy(1.0),
        b"[B" => Order::LevelBy(-1.0),
        b"[A" => Order::LevelBy(1.0),
        b"-" => Order::LevelBy(-5.0),
        b"+" | b"=" => Order::LevelBy(5.0),
        b"0" => Order::Rda(0.0),
        [digit @ b'1'..=b'5'] => Order::Rda(PRESETS_PERCENT[usize::from(digit - b'1')]),
        b"t" | b"T" => Order::NextTone,
        b"q" | b"Q" | [CTRL_D] => Order::Stop,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_byte_of_another_keys_sequence_is_taken_for_an_order() {
        // Right in both of a terminal's modes, Delete, F2, Ctrl-Up, Escape twice, and two plain keys.
        let mut bytes = b"\x1b[C\x1bOC\x1b[3~\x1bOQ\x1b[1;5A\x1b\x1b4q".iter().copied();
        let orders: Vec<_> =
            std::iter::from_fn(|| next_key(&mut bytes)).filter_map(|key| order_of(&key)).collect();
        assert_eq!(orders, [Order::RdaBy(0.1), Order::RdaBy(0.1), Order::Rda(16.5), Order::Stop]);
    }
}
