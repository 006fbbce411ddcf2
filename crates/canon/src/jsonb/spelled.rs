//! `jsonb` as text. A general JSON crate would recurse, or round the numbers.

use super::push;
use crate::{Encoder, Error, Result, tag};
use std::borrow::Cow;

const BAD: Error = Error::Malformed("it is not JSON that jsonb can hold");

enum Token<'a> {
    /// A number, `true`, `false` or `null`.
    Word(&'a [u8]),
    String(Cow<'a, [u8]>),
    /// `end` is the index of the first token past the container.
    Container {
        is_object: bool,
        end: usize,
    },
}

impl Encoder {
    /// Encodes JSON text that a server has already checked for its grammar.
    pub(crate) fn spelled_jsonb(&mut self, text: &[u8]) -> Result<()> {
        let tokens = tokens(text)?;
        let string = |at: usize| match &tokens[at] {
            Token::String(text) => Some((text.len(), text)),
            _ => None,
        };
        self.tag(tag::JSONB);
        let mut waiting = vec![0];
        while let Some(at) = waiting.pop() {
            self.make_room()?;
            match tokens.get(at).ok_or(BAD)? {
                Token::Word(b"null") => self.null(),
                Token::Word(b"true") => self.boolean(true),
                Token::Word(b"false") => self.boolean(false),
                Token::Word(number) => self.spelled_numeric(number)?,
                Token::String(text) => self.text(text),
                &Token::Container { is_object, end } => {
                    let first = waiting.len();
                    let mut member = at + 1;
                    while member < end {
                        push(&mut waiting, member)?;
                        member = match tokens[member] {
                            Token::Container { end, .. } => end,
                            _ => member + 1,
                        };
                    }
                    let members = &mut waiting[first..];
                    if is_object {
                        let (pairs, _) = members.as_chunks_mut::<2>();
                        pairs.sort_unstable_by_key(|&[key, _]| string(key));
                        self.counted(tag::JSON_OBJECT, pairs.len());
                    } else {
                        self.counted(tag::JSON_ARRAY, members.len());
                    }
                    members.reverse();
                }
            }
        }
        Ok(())
    }
}

fn tokens(mut text: &[u8]) -> Result<Vec<Token<'_>>> {
    let is_gap = |byte: &u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
    let (mut tokens, mut open) = (Vec::new(), Vec::new());
    while let Some((&byte, rest)) = text.split_first() {
        let start = std::mem::replace(&mut text, rest);
        let token = match byte {
            b'[' | b'{' => {
                push(&mut open, tokens.len())?;
                Token::Container {
                    is_object: byte == b'{',
                    end: 0,
                }
            }
            b']' | b'}' => {
                let past = tokens.len();
                if let Token::Container { end, .. } = &mut tokens[open.pop().ok_or(BAD)?] {
                    *end = past;
                }
                continue;
            }
            b'"' => Token::String(string(&mut text)?),
            _ if is_gap(&byte) => continue,
            _ => {
                let length = start
                    .iter()
                    .position(|byte| is_gap(byte) || b"]}".contains(byte));
                let word;
                (word, text) = start.split_at(length.unwrap_or(start.len()));
                Token::Word(word)
            }
        };
        push(&mut tokens, token)?;
    }
    if open.is_empty() {
        Ok(tokens)
    } else {
        Err(BAD)
    }
}

/// Reads a string whose opening quote is already taken.
fn string<'a>(text: &mut &'a [u8]) -> Result<Cow<'a, [u8]>> {
    let mut unescaped = Vec::new();
    loop {
        let stop = text
            .iter()
            .position(|byte| b"\"\\".contains(byte))
            .ok_or(BAD)?;
        let (plain, closes) = (&text[..stop], text[stop] == b'"');
        *text = &text[stop + 1..];
        if closes && unescaped.is_empty() {
            return Ok(plain.into());
        }
        unescaped
            .try_reserve(stop + 4)
            .map_err(|_| Error::TooLarge)?;
        unescaped.extend_from_slice(plain);
        if closes {
            return Ok(unescaped.into());
        }
        let escaped = escape(text).ok_or(BAD)?;
        unescaped.extend_from_slice(escaped.encode_utf8(&mut [0; 4]).as_bytes());
    }
}

/// Reads an escape whose backslash is already taken.
fn escape(text: &mut &[u8]) -> Option<char> {
    let unit =
        |text: &mut &[u8]| u16::from_str_radix(str::from_utf8(text.split_off(..4)?).ok()?, 16).ok();
    match text.split_off_first()? {
        b'b' => Some('\u{8}'),
        b'f' => Some('\u{c}'),
        b'n' => Some('\n'),
        b'r' => Some('\r'),
        b't' => Some('\t'),
        b'u' => match unit(text)? {
            0 => None,
            high @ 0xd800..0xdc00 => {
                *text = text.strip_prefix(b"\\u")?;
                char::decode_utf16([high, unit(text)?]).next()?.ok()
            }
            other => char::from_u32(other.into()),
        },
        &other => Some(other.into()),
    }
}
