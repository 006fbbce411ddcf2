//! Elements, and the codes that stand for them.

use sketchdiff_party::{Error, ErrorKind, Result};
use sketchdiff_sketches::hash::Key;

/// What all the sets of a side hold. The discriminant is its number in a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ElementType {
    /// 64-bit integers, each of which is its own code.
    Integer = 1,
    /// 16 bytes, whose code is a hash.
    Uuid = 2,
    /// UTF-8 of any length, whose code is a hash.
    Text = 3,
}

impl ElementType {
    /// The word for it in messages to the user.
    pub fn name(self) -> &'static str {
        match self {
            Self::Integer => "integer",
            Self::Uuid => "uuid",
            Self::Text => "text",
        }
    }

    /// The type whose discriminant is `code`, if there is one.
    pub fn from_code(code: u8) -> Option<Self> {
        let all = [Self::Integer, Self::Uuid, Self::Text];
        all.into_iter().find(|&known| known as u8 == code)
    }

    /// Fails unless the right side's sets are of this type too.
    pub fn expect(self, right: Self) -> Result<()> {
        if self == right {
            return Ok(());
        }
        let (left, right) = (self.name(), right.name());
        let message = format!("cannot compare sets of {left} with sets of {right}");
        Err(Error::new(ErrorKind::Mismatch, message).with_hint("Cast one side in a view."))
    }

    /// The text or uuid that `bytes` spell, if they spell one.
    pub(crate) fn parse(self, bytes: &[u8]) -> Option<Element<'_>> {
        match self {
            Self::Integer => None,
            Self::Uuid => bytes.try_into().ok().map(Element::Uuid),
            Self::Text if bytes.contains(&0) => None,
            Self::Text => str::from_utf8(bytes).ok().map(Element::Text),
        }
    }
}

/// A member of a set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Element<'a> {
    /// An integer of any SQL width.
    Integer(i64),
    /// Its bytes, in the order in which they are printed.
    Uuid(&'a [u8; 16]),
    /// It holds no NUL, as in Postgres.
    Text(&'a str),
    /// SQL's NULL. It fits a set of any type, and equals itself.
    Null,
}

/// An element as the protocols see it.
pub(crate) struct Coded<'a> {
    pub code: u64,
    /// The bytes and their 128-bit hash, where the code is only half of that hash.
    pub name: Option<(&'a [u8], u128)>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Coder {
    pub element_type: ElementType,
    key: Key,
    /// The code of a NULL element.
    pub null: u64,
    /// A NULL set is the set of this code alone.
    pub null_set: u64,
}

impl Coder {
    pub fn new(key: Key, element_type: ElementType) -> Self {
        let (names, nulls) = (key.hash(b"names"), key.hash(b"nulls"));
        Self {
            element_type,
            key: names.into(),
            null: nulls as u64,
            null_set: (nulls >> 64) as u64,
        }
    }

    #[inline]
    pub fn hash(&self, name: &[u8]) -> u128 {
        self.key.hash(name)
    }

    #[inline]
    pub fn is_reserved(&self, code: u64) -> bool {
        code == self.null || code == self.null_set
    }

    /// Whether `code` stands for a text or a uuid.
    #[inline]
    pub fn is_named(&self, code: u64) -> bool {
        self.element_type != ElementType::Integer && !self.is_reserved(code)
    }

    #[inline]
    pub fn code<'a>(&self, element: Element<'a>) -> Result<Coded<'a>> {
        let named = |bytes: &'a [u8]| {
            let hash = self.hash(bytes);
            (hash as u64, Some((bytes, hash)))
        };
        let (code, name) = match (element, self.element_type) {
            (Element::Null, _) => {
                return Ok(Coded {
                    code: self.null,
                    name: None,
                });
            }
            (Element::Integer(value), ElementType::Integer) => (value.cast_unsigned(), None),
            (Element::Uuid(bytes), ElementType::Uuid) => named(bytes),
            (Element::Text(text), ElementType::Text) => named(text.as_bytes()),
            _ => {
                let message = format!("an element is not of type {}", self.element_type.name());
                return Err(Error::new(ErrorKind::Input, message));
            }
        };
        if self.is_reserved(code) {
            return Err(collision());
        }
        Ok(Coded { code, name })
    }
}

#[cold]
pub(crate) fn collision() -> Error {
    Error::unverified("two elements share a 64-bit hash")
        .with_hint("Run the comparison again, or give a stored sketch another seed.")
}
