//! `jsonb` as a little-endian server stores it.

use super::push;
use crate::buffer::Room;
use crate::{Encoder, Error, Result, tag};

const BAD: Error = Error::Malformed("it is not stored jsonb");

/// Room for all of a value up to this size is made at once.
const SHORT_BYTES: usize = 1 << 16;

const COUNT: u32 = 0x0fff_ffff;
const IS_SCALAR: u32 = 0x1000_0000;
pub(super) const IS_OBJECT: u32 = 0x2000_0000;
/// An entry holds its end offset rather than its length.
pub(super) const HAS_OFFSET: u32 = 0x8000_0000;

/// One member of a container: its type, and its bytes without padding.
type Member<'a> = (u32, &'a [u8]);

pub(super) const STRING: u32 = 0;
pub(super) const NUMERIC: u32 = 1;
pub(super) const FALSE: u32 = 2;
pub(super) const TRUE: u32 = 3;
pub(super) const NULL: u32 = 4;
const CONTAINER: u32 = 5;

/// A run of a container's entries, and where the next one's data starts.
struct Run<'a> {
    entries: &'a [[u8; 4]],
    data: &'a [u8],
    offset: usize,
}

impl<'a> Run<'a> {
    #[inline(always)]
    fn next(&mut self) -> Result<Option<Member<'a>>> {
        let Some(entry) = self.entries.split_off_first() else {
            return Ok(None);
        };
        let entry = u32::from_le_bytes(*entry);
        let (kind, start) = (entry >> 28 & 7, self.offset);
        self.offset = (entry & COUNT) as usize + if entry & HAS_OFFSET == 0 { start } else { 0 };
        let start = if matches!(kind, NUMERIC | CONTAINER) {
            start.next_multiple_of(4)
        } else {
            start
        };
        Ok(Some((kind, self.data.get(start..self.offset).ok_or(BAD)?)))
    }
}

/// A container being read. An array has no keys.
struct Open<'a> {
    keys: Run<'a>,
    values: Run<'a>,
}

impl Encoder {
    /// A `jsonb` value past its length word. Its strings must be in UTF-8.
    pub fn stored_jsonb(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > SHORT_BYTES {
            return self.walk_jsonb(bytes);
        }
        // The bytes of members do not overlap, and none takes twice as many here as with its entry.
        self.make_room()?;
        self.quickly(2 * bytes.len() + 1, |out| out.walk_jsonb(bytes))
    }
}

impl<R: Room> Encoder<R> {
    #[inline(always)]
    fn walk_jsonb(&mut self, bytes: &[u8]) -> Result<()> {
        self.tag(tag::JSONB);
        let mut open = self.open_container(bytes)?;
        let mut outer = Vec::new();
        loop {
            self.make_room()?;
            if let Some((_, key)) = open.keys.next()? {
                self.text(key);
            }
            match open.values.next()? {
                Some((STRING, text)) => self.text(text),
                Some((NUMERIC, varlena)) => {
                    let header = if varlena.first().ok_or(BAD)? & 1 == 1 {
                        1
                    } else {
                        4
                    };
                    self.stored_numeric(varlena.get(header..).ok_or(BAD)?)?;
                }
                Some((kind @ (FALSE | TRUE), _)) => self.boolean(kind == TRUE),
                Some((NULL, _)) => self.null(),
                Some((CONTAINER, bytes)) => {
                    let inner = self.open_container(bytes)?;
                    push(&mut outer, std::mem::replace(&mut open, inner))?;
                }
                Some(_) => return Err(BAD),
                None => match outer.pop() {
                    Some(parent) => open = parent,
                    None => return Ok(()),
                },
            }
        }
    }

    #[inline(always)]
    fn open_container<'a>(&mut self, bytes: &'a [u8]) -> Result<Open<'a>> {
        let (header, rest) = bytes.split_first_chunk().ok_or(BAD)?;
        let header = u32::from_le_bytes(*header);
        let count = (header & COUNT) as usize;
        let key_count = if header & IS_OBJECT == 0 { 0 } else { count };
        let (entries, data) = rest.split_at_checked(4 * (key_count + count)).ok_or(BAD)?;
        let entries = entries.as_chunks().0;
        let run = |entries| Run {
            entries,
            data,
            offset: 0,
        };
        // The values' data follows that of all the keys.
        let mut values = run(entries);
        for _ in 0..key_count {
            values.next()?;
        }
        if header & IS_OBJECT != 0 {
            self.counted(tag::JSON_OBJECT, count);
        } else if header & IS_SCALAR == 0 {
            self.counted(tag::JSON_ARRAY, count);
        }
        Ok(Open {
            keys: run(&entries[..key_count]),
            values,
        })
    }
}
