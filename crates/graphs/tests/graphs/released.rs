//! A stand-in for a right side of release 0.1.0.

use sketchdiff_party::{Error, Responder};

/// It has the same reply each time that it is opened, and knows none of the later requests.
pub fn released(mut right: impl Responder) -> impl Responder {
    let mut opened: Option<(Vec<u8>, Vec<u8>)> = None;
    move |request: &[u8]| match (request.first(), &opened) {
        (_, Some((first, reply))) if first == request => Ok(reply.clone()),
        (Some(16 | 32), _) => {
            let reply = right.answer(request)?;
            opened = Some((request.to_vec(), reply.clone()));
            Ok(reply)
        }
        (Some(17..=21 | 33 | 34), _) => right.answer(request),
        _ => Err(Error::malformed("its request is unknown")),
    }
}
