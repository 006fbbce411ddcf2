//! The canonical form of `jsonb`: its tree in pre-order, with an object's keys sorted by their
//! length in UTF-8 and then by their bytes. Neither reader recurses, so depth costs no stack.

mod flat;
mod spelled;
mod stored;

pub use flat::FlatObject;

use crate::{Error, Result};

fn push<T>(stack: &mut Vec<T>, item: T) -> Result<()> {
    stack.try_reserve(1).map_err(|_| Error::TooLarge)?;
    stack.push(item);
    Ok(())
}
