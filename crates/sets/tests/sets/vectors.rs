//! Bytes that must never change, as lines of a name and hex.

use sketchdiff_party::Responder;
use sketchdiff_sketches::hash::Key;

/// Longer bytes stand as their length and their SipHash-1-3 under the zero key.
const SPELLED: usize = 120;

#[derive(Default)]
pub struct Vectors(String);

impl Vectors {
    pub fn add(&mut self, name: &str, bytes: &[u8]) {
        let shown = match bytes.len() {
            ..=SPELLED => hex::encode(bytes),
            length => format!(
                "{length}:{}",
                hex::encode(Key([0, 0]).hash(bytes).to_le_bytes())
            ),
        };
        self.0 += &format!("{name} {shown}\n");
    }

    /// A line to `right` that adds every message.
    pub fn tap(&mut self, name: &str, mut right: impl Responder) -> impl Responder {
        move |request: &[u8]| {
            self.add(&format!("{name} >"), request);
            right
                .answer(request)
                .inspect(|reply| self.add(&format!("{name} <"), reply))
        }
    }

    pub fn check(&self, expected: &str) {
        assert!(self.0 == expected, "the bytes are now:\n{}-- end", self.0);
    }
}
