//! JSON that compares as `jsonb` does, with no number rounded to a float.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Json {
    Null,
    Bool(bool),
    /// Its digits, without trailing zeros after the point.
    Number(String),
    String(String),
    Array(Vec<Json>),
    Object(BTreeMap<String, Json>),
}

impl Json {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Self::from_text(text.trim()).unwrap_or_else(|error| panic!("{error} in: {text:.500}"))
    }

    /// An object's member.
    pub fn get(&self, name: &str) -> Option<&Self> {
        match self {
            Self::Object(members) => members.get(name),
            _ => None,
        }
    }

    fn from_text(text: &str) -> serde_json::Result<Self> {
        Ok(match text.as_bytes().first() {
            Some(b'{') => Self::Object(serde_json::from_str(text)?),
            Some(b'[') => Self::Array(serde_json::from_str(text)?),
            Some(b'"') => Self::String(serde_json::from_str(text)?),
            Some(b'-' | b'0'..=b'9') if text.contains('.') && !text.contains(['e', 'E']) => {
                Self::Number(text.trim_end_matches('0').trim_end_matches('.').into())
            }
            Some(b'-' | b'0'..=b'9') => Self::Number(text.into()),
            _ => serde_json::from_str::<Option<bool>>(text)?.map_or(Self::Null, Self::Bool),
        })
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(deserializer)?;
        Self::from_text(raw.get()).map_err(serde::de::Error::custom)
    }
}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => value.fmt(f),
            Self::Number(digits) => f.write_str(digits),
            Self::String(text) => text.fmt(f),
            Self::Array(items) => items.fmt(f),
            Self::Object(members) => members.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Json;

    #[test]
    fn ignores_spacing_member_order_and_scale() {
        assert_eq!(
            Json::parse(r#"{"a": [1.50, 2.0, null], "b": "\u00e9"}"#),
            Json::parse(r#"{"b":"é","a":[1.5,2,null]}"#)
        );
    }

    #[test]
    fn keeps_every_digit_and_every_type_apart() {
        for (a, b) in [
            ("9007199254740993.0", "9007199254740992"),
            ("10", "1"),
            ("1", "\"1\""),
        ] {
            assert_ne!(Json::parse(a), Json::parse(b));
        }
    }
}
