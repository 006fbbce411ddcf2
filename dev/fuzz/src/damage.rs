//! Edits to valid messages. A few bytes of them reach deep into a large sketch or a long exchange.

use crate::input::{sealed, unsealed};
use sketchdiff_sketches::hash::split_mix;

/// Headers come first, so half of all edits fall within this many bytes.
const FRONT: usize = 48;

/// An edit is a message's number, a kind, a value, a length, and a place in 4 bytes.
type Edit = [u8; 8];

pub struct Damage {
    edits: Vec<Edit>,
    /// Messages are numbered modulo this.
    period: usize,
    passed: usize,
}

impl Damage {
    /// One edit that changes nothing, for a seed.
    pub(crate) const NONE: Edit = [0; 8];

    pub fn new(edits: &[u8], period: usize) -> Self {
        Self {
            edits: edits.as_chunks().0.iter().copied().take(16).collect(),
            period,
            passed: 0,
        }
    }

    /// The first `count` edits that `seed` stands for, all to one message.
    pub fn seeded(seed: u64, count: u64) -> Self {
        let edits = (0..count).flat_map(|index| Self::edit(seed, index));
        Self::new(&Vec::from_iter(edits), 1)
    }

    pub fn edit(seed: u64, index: u64) -> Edit {
        split_mix(split_mix(seed, 0), index).to_le_bytes()
    }

    /// Whether it is too slight to turn one truthful exchange into another.
    pub(crate) fn is_slight(&self) -> bool {
        self.edits.len() <= 1
    }

    /// The next message, edited. A CRC that ended it is mended, so that it shields nothing.
    pub fn pass(&mut self, message: &[u8]) -> Vec<u8> {
        let content = unsealed(message).filter(|content| !content.is_empty());
        let mut edited = content.unwrap_or(message).to_vec();
        let is_due = |edit: &&Edit| usize::from(edit[0]) % self.period == self.passed;
        (self.edits.iter().filter(is_due)).for_each(|edit| apply(*edit, &mut edited));
        self.passed += 1;
        match content {
            Some(_) => sealed(&edited),
            None => edited,
        }
    }
}

fn apply([_, kind, value, length, place @ ..]: Edit, message: &mut Vec<u8>) {
    let place = u32::from_le_bytes(place) as usize;
    let reach = if kind < 0x80 {
        message.len()
    } else {
        message.len().min(FRONT)
    };
    let Some(at) = place.checked_rem(reach) else {
        return message.extend(Some(value).filter(|&value| value > 0));
    };
    // Most lengths are those of numbers.
    let length = usize::from(if length < 0xc0 {
        length % 8 + 1
    } else {
        length
    });
    let span = at..message.len().min(at + length);
    let extreme = [0, 0xff, 0x7f, 0x80][usize::from(value % 4)];
    match kind % 12 {
        0 => message[at] ^= value,
        1 => message[at] ^= 1 << (value % 8),
        2 => message[at] = message[at].wrapping_add(value % 8).wrapping_sub(4),
        3 => message[at] = value,
        4 if value >= 0xe0 => message[at..].fill(extreme),
        4 => message[span].fill(extreme),
        // The least or the greatest signed number.
        5 => {
            message[span.clone()].fill(0u8.wrapping_sub(value % 2));
            message[span.end - 1] ^= 0x80;
        }
        6 => _ = message.splice(at..at, vec![extreme; length]),
        7 => _ = message.splice(at..at, message[span].to_vec()),
        8 => _ = message.drain(span),
        9 => message.truncate(at),
        10 => {
            let to = (at + 4 * usize::from(value)).min(message.len() - span.len());
            message.copy_within(span, to);
        }
        _ => {
            let end = if value < 0x40 {
                message.len()
            } else {
                span.end
            };
            for (step, byte) in (0..).zip(&mut message[at..end]) {
                *byte = split_mix(place as u64, step) as u8;
            }
        }
    }
}
