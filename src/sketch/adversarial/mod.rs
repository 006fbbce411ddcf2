//! The types that hold against an adversary: `digest`, `encoding` and `private_sketch`.

mod encoding;
mod private;

use super::types::sketch_type;
use super::{Setting, SqlScheme};
use sketchdiff_adversarial::Digest;

impl SqlScheme for Digest {
    const SETTINGS: &[Setting] = &[];
}
sketch_type!("digest", Digest);
