//! Running a protocol for only as long as it costs less than a part of a packed copy.
//!
//! The left cannot know how long a reply will be, so it names the most that it will take.

use sketchdiff_party::{
    Budget, Context, Error, Link, Party, Reader, Responder, Result, Script, Step,
};

/// Followed by the most bytes to reply with, and by another request.
pub const CAPPED: u8 = 24;

/// What `protocol` ends with, or `None` once it would go over the budget.
///
/// A right side of release 0.1.0 has no copy to offer and so gives no budget.
pub async fn within<'a, T, F: Future<Output = Result<T>> + 'a>(
    context: &Context,
    (link, budget): (&Link, Option<&Budget>),
    protocol: impl FnOnce(Link) -> F,
) -> Result<Option<T>> {
    let Some(budget) = budget else {
        return protocol(link.clone()).await.map(Some);
    };
    let (mut party, mut reply) = (Script::new(context.clone(), protocol), Vec::new());
    loop {
        let request = match party.step(reply)? {
            Step::Done(output) => return Ok(Some(output)),
            Step::Send(request) if budget.allows(request.len(), 0) => request,
            Step::Send(_) => return Ok(None),
        };
        let most = budget.remaining().saturating_sub(request.len() * 4 / 3);
        let capped = link
            .ask(|out| _ = out.u8(CAPPED).number(most).bytes(&request))
            .await?;
        let Some((_, whole)) = capped.split_last() else {
            return Ok(None);
        };
        reply = context.collect(whole.iter().copied())?.into_parts().0;
    }
}

/// Has `right` answer what follows [`CAPPED`]. The reply gets one byte more, or else has none.
pub fn answer(right: &mut dyn Responder, reader: &mut Reader) -> Result<Vec<u8>> {
    let (most, request) = (reader.number(usize::MAX)?, reader.rest());
    if request.first() == Some(&CAPPED) {
        return Err(Error::malformed("its request is unknown"));
    }
    let mut reply = right.answer(request)?;
    if reply.len() > most || reply.try_reserve_exact(1).is_err() {
        return Ok(Vec::new());
    }
    reply.push(1);
    Ok(reply)
}
