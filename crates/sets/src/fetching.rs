//! The last exchange of a run: the sets that no sketch gave, and the texts or uuids in the others.

use crate::ledger::Ledger;
use crate::multiround::read_rows;
use crate::packed::{self, Weight};
use crate::{Collection, Names, Recovered, request};
use sketchdiff_party::{Budget, Error, Link, Reader, Result, Writer};

/// Gets the texts or uuids that the left has never seen, in version 1 of the protocol.
pub async fn fetch_names(link: &Link, own: &Collection, recovered: &mut Recovered) -> Result<()> {
    let codes = recovered.unnamed(own)?;
    if codes.is_empty() {
        return Ok(());
    }
    let reply = link
        .ask(|out| _ = out.u8(request::NAMES).number(codes.len()).words(&codes))
        .await?;
    Reader::whole(&reply, |reader| {
        (0..codes.len()).try_for_each(|step| {
            own.context.tick(step);
            recovered.learn_name(own, reader.blob()?)
        })
    })
}

pub fn answer_names(own: &Collection, reader: &mut Reader, out: &mut Writer) -> Result<()> {
    for step in 0..reader.count(8)? {
        own.context.tick(step);
        let name = own.names.by_code(reader.u64()?);
        out.blob(name.ok_or_else(|| Error::malformed("it asks for an unknown element"))?);
    }
    Ok(())
}

/// Gets both, packed: just those, or all of the right's `sets` if naming them costs more.
pub async fn fetch_packed(
    link: &Link,
    ledger: &mut Ledger<'_>,
    weight: Weight,
    sets: usize,
) -> Result<()> {
    let own = ledger.own;
    let missing = own.context.collect(ledger.missing())?;
    let codes = ledger.recovered.unnamed(own)?;
    if missing.is_empty() && codes.is_empty() {
        return Ok(());
    }
    let budget = Budget::new(link, weight.bytes);
    let request_bytes = 8 * (missing.len() + codes.len());
    let reply_bytes = (missing.len().saturating_mul(weight.bytes / sets.max(1)))
        .saturating_add(codes.len().saturating_mul(weight.name));
    if !budget.allows(request_bytes, 0) && !budget.beats_copy(request_bytes, reply_bytes) {
        let reply = link.ask(|out| _ = out.u8(request::COPY)).await?;
        *ledger = Reader::whole(&reply, |reader| read_copy(own, sets, reader))?;
        return Ok(());
    }
    let request = |out: &mut Writer| {
        out.u8(request::FETCH).number(missing.len());
        (missing.iter()).for_each(|&position| _ = out.u64(ledger.wanted[position].id));
        out.number(codes.len()).words(&codes);
    };
    let reply = link.ask(request).await?;
    let names = &mut ledger.recovered.names;
    let fetched = Reader::whole(&reply, |reader| {
        packed::read(own, missing.len(), names, reader)
    })?;
    let mut each = missing.iter().zip(fetched.iter());
    each.try_for_each(|(&position, set)| ledger.expect(position, set))
}

pub fn answer_fetch(own: &Collection, reader: &mut Reader, out: &mut Writer) -> Result<()> {
    let rows = read_rows(own, reader)?;
    let mut codes = own.context.filled(reader.count(8)?, 0)?;
    reader.words(&mut codes)?;
    packed::write(own, rows.iter().copied(), &codes, out)
}

/// Works the ledger out from a packed copy of the right's `sets`.
pub fn read_copy<'a>(own: &'a Collection, sets: usize, reader: &mut Reader) -> Result<Ledger<'a>> {
    let mut names = Names::new(&own.context)?;
    let mut ledger = Ledger::from_all(own, &packed::read(own, sets, &mut names, reader)?)?;
    ledger.recovered.names = names;
    Ok(ledger)
}
