//! The writer of canonical values. No other module lays out their bytes.

use crate::buffer::{Buffer, Room, Spare};
use crate::cursor::Cursor;
use crate::{Result, tag};

/// A string longer than this stands as its hash, so that a large value needs no large buffer.
pub(crate) const LONGEST_INLINE: usize = 8192;
/// More than any one scalar takes.
const SCALAR_ROOM: usize = 1 << 17;
/// More than a scalar takes beside the bytes of its string or its digits.
pub(crate) const SCALAR_OVERHEAD: usize = 64;

/// The types that count days or microseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    /// Days since 2000-01-01.
    Date,
    /// Microseconds since midnight.
    Time,
    /// Microseconds since 2000-01-01 00:00, in no time zone.
    Timestamp,
    /// Microseconds since 2000-01-01 00:00 UTC.
    TimestampTz,
}

/// One end of a range. A finite bound's value follows the range's header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    /// The range has no end on this side, and no value follows.
    Infinite,
    /// The value lies just outside the range.
    Exclusive,
    /// The value lies in the range.
    Inclusive,
}

impl Bound {
    /// The bound that PostgreSQL's two flags describe. `infinite` overrides `inclusive`.
    pub fn new(infinite: bool, inclusive: bool) -> Self {
        match (infinite, inclusive) {
            (true, _) => Self::Infinite,
            (_, false) => Self::Exclusive,
            (_, true) => Self::Inclusive,
        }
    }
}

pub(crate) const EMPTY_RANGE: u8 = 0xff;

/// A buffer of canonical values. None is a prefix of another, so they can be laid end to end.
#[derive(Debug)]
pub struct Encoder<R = Buffer> {
    buffer: R,
    longest_hashed: usize,
}

impl Default for Encoder {
    fn default() -> Self {
        Self {
            buffer: Buffer::default(),
            longest_hashed: 0,
        }
    }
}

/// An encoder in a fixed room. Write only what [`Self::fits`], which leaves some room over.
#[doc(hidden)]
pub type QuickEncoder<'a> = Encoder<Spare<'a>>;

impl<'a> QuickEncoder<'a> {
    /// One that goes on after the first `length` bytes of `room`.
    #[inline(always)]
    pub(crate) fn within(room: &'a mut [u8], length: usize) -> Self {
        let end = room.len();
        let rest = &mut room[length..];
        Self {
            buffer: Spare { rest, end },
            longest_hashed: 0,
        }
    }

    /// Values that another encoder has written.
    #[doc(hidden)]
    #[inline(always)]
    pub fn append(&mut self, values: &[u8]) {
        self.buffer.extend_from_slice(values);
    }

    /// Whether there is room for a scalar whose string or digits take so many bytes.
    #[doc(hidden)]
    #[inline(always)]
    pub fn fits(&self, bytes: usize) -> bool {
        self.buffer.rest.len() >= bytes + SCALAR_OVERHEAD
    }
}

impl Encoder {
    /// The values written since the last [`Self::clear`].
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer
    }

    /// Has `write` append at most so many bytes, which is faster than growing for each value.
    #[inline(always)]
    pub(crate) fn quickly<T>(
        &mut self,
        bytes: usize,
        write: impl FnOnce(&mut QuickEncoder) -> T,
    ) -> T {
        self.buffer.spare_at_least(bytes);
        let (room, length) = self.buffer.parts();
        let mut quick = QuickEncoder::within(room, *length);
        let result = write(&mut quick);
        *length = quick.position();
        self.longest_hashed = self.longest_hashed.max(quick.longest_hashed);
        result
    }

    #[inline]
    pub(crate) fn truncate(&mut self, length: usize) {
        self.buffer.truncate(length);
    }

    /// Forgets the values, and keeps the memory for the next.
    #[inline]
    pub fn clear(&mut self) {
        self.buffer.truncate(0);
        self.longest_hashed = 0;
    }

    /// Whether some long string stands as its hash, and so cannot be read back.
    #[inline]
    pub fn has_hashed(&self) -> bool {
        self.longest_hashed > 0
    }

    /// The room that the values need if they are to be read back: more than [`Self::bytes`] when
    /// a long string stands as its hash.
    pub fn length_unhashed(&self) -> usize {
        self.position().max(self.longest_hashed)
    }

    /// What follows the tag and the length of the one scalar in the buffer.
    #[inline]
    pub fn scalar_content(&self) -> &[u8] {
        match &self.buffer[..] {
            [tag::TEXT | tag::BYTES, 0x80..=0xff, _, rest @ ..]
            | [tag::TEXT | tag::BYTES, _, rest @ ..]
            | [_, rest @ ..] => rest,
            [] => &[],
        }
    }
}

impl<R: Room> Encoder<R> {
    /// The length of [`Encoder::bytes`].
    #[inline(always)]
    pub fn position(&self) -> usize {
        self.buffer.length()
    }

    /// Call before each member of a container: it fails where growing the buffer would abort.
    #[inline(always)]
    pub fn make_room(&mut self) -> Result<()> {
        self.buffer.reserve(SCALAR_ROOM)
    }

    #[inline(always)]
    fn tagged_word(&mut self, tag: u8, word: u64) {
        self.tagged(tag, word.to_le_bytes());
    }

    #[inline(always)]
    fn tagged<const N: usize>(&mut self, tag: u8, bytes: [u8; N]) {
        let room = self.buffer.grow(N + 1);
        room[0] = tag;
        room[1..].copy_from_slice(&bytes);
    }

    #[inline(always)]
    fn varint(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.buffer.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.buffer.push(number as u8);
    }

    #[inline(always)]
    pub(crate) fn counted(&mut self, tag: u8, count: usize) {
        if count < 0x80 {
            self.tagged(tag, [count as u8]);
        } else {
            self.buffer.push(tag);
            self.varint(count);
        }
    }

    #[inline(always)]
    fn content(&mut self, bytes: &[u8]) {
        if bytes.len() <= LONGEST_INLINE {
            self.buffer.extend_from_slice(bytes);
        } else {
            std::hint::cold_path();
            self.buffer.extend_from_slice(&crate::hash(bytes));
            self.longest_hashed = self.longest_hashed.max(bytes.len());
        }
    }

    #[inline(always)]
    fn string(&mut self, tag: u8, bytes: &[u8]) {
        self.counted(tag, bytes.len());
        self.content(bytes);
    }

    #[inline(always)]
    pub(crate) fn tag(&mut self, tag: u8) {
        self.buffer.push(tag);
    }

    /// SQL's NULL, which is the same for every type.
    #[inline(always)]
    pub fn null(&mut self) {
        self.tag(tag::NULL);
    }

    /// A `boolean`, in one byte.
    #[inline(always)]
    pub fn boolean(&mut self, value: bool) {
        self.tag(if value { tag::TRUE } else { tag::FALSE });
    }

    /// An integer of any width. A `numeric` of the same value has the same form.
    #[inline(always)]
    pub fn integer(&mut self, value: i64) {
        self.tagged_word(tag::INTEGER, value.cast_unsigned());
    }

    /// A number that is no 64-bit integer, as base-10,000 digits with no zero at either end.
    #[inline(always)]
    pub(crate) fn decimal<const BIG_ENDIAN: bool>(
        &mut self,
        sign: u8,
        weight: i16,
        digits: &[[u8; 2]],
    ) {
        self.counted(tag::DECIMAL, digits.len());
        self.tagged(sign, weight.to_le_bytes());
        if BIG_ENDIAN {
            digits
                .iter()
                .for_each(|&[high, low]| self.tagged(low, [high]));
        } else {
            self.buffer.extend_from_slice(digits.as_flattened());
        }
    }

    /// A `real` or a `double precision`. Both zeros count as one value, and so do all NaNs.
    #[inline(always)]
    pub fn float(&mut self, value: f64) {
        self.tagged_word(tag::FLOAT, float_bits(value));
    }

    /// A string in UTF-8.
    #[inline(always)]
    pub fn text(&mut self, text: &[u8]) {
        self.string(tag::TEXT, text);
    }

    /// A `char(n)` string, whose trailing blanks do not count.
    #[inline(always)]
    pub fn padded(&mut self, text: &[u8]) {
        let last = text.iter().rposition(|&byte| byte != b' ');
        self.text(&text[..last.map_or(0, |last| last + 1)]);
    }

    /// A string of bytes, which never equals a text.
    #[inline(always)]
    pub fn bytea(&mut self, bytes: &[u8]) {
        self.string(tag::BYTES, bytes);
    }

    /// A `uuid`, with its bytes in the order in which they are printed.
    #[inline(always)]
    pub fn uuid(&mut self, uuid: &[u8; 16]) {
        self.tagged(tag::UUID, *uuid);
    }

    /// A date or a time, as a `count` of the units that `moment` names.
    #[inline(always)]
    pub fn moment(&mut self, moment: Moment, count: i64) {
        let tag = match moment {
            Moment::Date => tag::DATE,
            Moment::Time => tag::TIME,
            Moment::Timestamp => tag::TIMESTAMP,
            Moment::TimestampTz => tag::TIMESTAMPTZ,
        };
        self.tagged_word(tag, count.cast_unsigned());
    }

    /// A `json` value, which counts by its exact text.
    #[inline]
    pub fn json(&mut self, text: &[u8]) {
        self.string(tag::JSON, text);
    }

    /// An `interval`, which counts by its three fields: one day is not 24 hours.
    #[inline]
    pub fn interval(&mut self, microseconds: i64, days: i32, months: i32) {
        let mut wire = [0; 16];
        wire[..8].copy_from_slice(&microseconds.to_be_bytes());
        wire[8..12].copy_from_slice(&days.to_be_bytes());
        wire[12..].copy_from_slice(&months.to_be_bytes());
        self.sent("interval", &wire);
    }

    /// A value of any other type, by its binary form.
    pub(crate) fn sent(&mut self, type_name: &str, wire: &[u8]) {
        self.string(tag::SENT, type_name.as_bytes());
        self.varint(wire.len());
        self.content(wire);
    }

    /// A value of a type whose binary form is missing or holds OIDs, by its text.
    pub(crate) fn printed(&mut self, type_name: &str, text: &[u8]) {
        self.string(tag::PRINTED, type_name.as_bytes());
        self.varint(text.len());
        self.content(text);
    }

    /// Starts an array, given the length and the lower bound of each dimension.
    pub fn array(&mut self, dimensions: &[(i32, i32)]) {
        let empty = dimensions.iter().any(|&(length, _)| length == 0);
        let dimensions = if empty { &[] } else { dimensions };
        self.counted(tag::ARRAY, dimensions.len());
        for (length, lower) in dimensions {
            self.buffer.extend_from_slice(&length.to_le_bytes());
            self.buffer.extend_from_slice(&lower.to_le_bytes());
        }
    }

    /// Starts a row. Its fields follow in [`crate::name_order`].
    #[inline(always)]
    pub fn record(&mut self, fields: usize) {
        self.counted(tag::RECORD, fields);
    }

    /// Starts a range, which is empty if it has no bounds.
    pub fn range(&mut self, bounds: Option<[Bound; 2]>) {
        let flags = bounds.map_or(EMPTY_RANGE, |[lower, upper]| {
            (lower as u8) << 4 | upper as u8
        });
        self.buffer.extend_from_slice(&[tag::RANGE, flags]);
    }

    /// Starts a multirange. So many ranges follow, each started by [`Self::range`].
    pub fn multirange(&mut self, ranges: usize) {
        self.counted(tag::MULTIRANGE, ranges);
    }
}

/// The bits of `value`, with one zero and one NaN.
#[inline(always)]
pub(crate) fn float_bits(value: f64) -> u64 {
    if value.is_nan() {
        0x7ff8_0000_0000_0000
    } else {
        (value + 0.0).to_bits()
    }
}

/// Appends bytes that identify one canonical value as the value itself does, and under which
/// integers, times and strings sort as people expect.
#[inline]
pub fn order_key(canonical: &[u8], out: &mut Vec<u8>) {
    match *canonical {
        [
            tag @ (tag::INTEGER | tag::DATE..=tag::TIMESTAMPTZ),
            a,
            b,
            c,
            d,
            e,
            f,
            g,
            h,
        ] => {
            out.extend_from_slice(&[tag, h ^ 0x80, g, f, e, d, c, b, a]);
        }
        [tag::TEXT, ref rest @ ..] => {
            let mut text = Cursor(rest);
            if text.varint() == Ok(text.0.len()) && text.0.len() <= LONGEST_INLINE {
                // PostgreSQL's strings hold no zero byte.
                out.push(tag::TEXT);
                out.extend_from_slice(text.0);
                out.push(0);
            } else {
                out.push(u8::MAX);
                out.extend_from_slice(rest);
            }
        }
        _ => out.extend_from_slice(canonical),
    }
}
