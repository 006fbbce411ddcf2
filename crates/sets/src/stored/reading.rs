//! Reading a stored sketch against the left's sets.

use super::{SetSketch, element_type};
use crate::collection::Census;
use crate::ledger::Ledger;
use crate::table::peeling_charge;
use crate::{Collection, Difference, Family, Recovered};
use sketchdiff_party::{Error, ErrorKind, Result};
use sketchdiff_sketches::iblt::Layout;
use sketchdiff_sketches::{Carrier, Sketch, Storage};
use std::ops::Range;

impl SetSketch {
    /// Compares `own`, as the left side, with the sets that `sketch` was built from.
    pub fn diff<W: Storage>(sketch: &Sketch<Self, W>, own: Collection) -> Result<Difference> {
        let context = own.context.clone();
        let Some(((scheme, carrier), words)) =
            sketch.scheme().zip(sketch.carrier()).zip(sketch.words())
        else {
            let recovered = Ledger::from_all(&own, &Family::new(&context))?.recovered;
            return Difference::new(own, recovered);
        };
        scheme.check_key(&context)?;
        own.coder.element_type.expect(element_type(carrier))?;
        let copy = |place: Range<usize>| context.collect(words[place].iter().copied());

        let mut ledger = None;
        let mut tables = scheme.tables(carrier);
        for (level, (_, place)) in scheme.levels.iter().zip(&mut tables) {
            level.absorb(&own, &mut copy(place)?, &mut ledger)?;
        }
        let complete = ledger.filter(|ledger| ledger.is_complete());
        let mut recovered = complete.ok_or_else(|| scheme.exceeded())?.recovered;
        if let Some((layout, place)) = tables.next() {
            scheme.read_names(&own, carrier, layout, &mut copy(place)?, &mut recovered)?;
        }
        let sets = usize::try_from(words[0]).unwrap_or(usize::MAX);
        let theirs = Census {
            digest: u128::from(words[2]) << 64 | u128::from(words[1]),
            sets,
            ..Census::default()
        };
        recovered
            .verify(&own, &theirs)
            .map_err(|error| error.with_hint("Build the sketch again, with another seed."))?;
        Difference::new(own, recovered)
    }

    fn read_names(
        &self,
        own: &Collection,
        carrier: Carrier,
        layout: Layout,
        cells: &mut [u64],
        recovered: &mut Recovered,
    ) -> Result<()> {
        if recovered.unnamed(own)?.is_empty() {
            return Ok(());
        }
        let (context, poll) = (&own.context, &|| own.context.poll());
        let mut packed = vec![0; carrier.words()];
        for name in own
            .sets
            .iter()
            .flatten()
            .filter_map(|&code| own.names.by_code(code))
        {
            // One too wide for the sketch is not in it.
            if carrier.pack(name, &mut packed).is_ok() {
                self.add_names(carrier, cells, &packed, -1, poll);
            }
        }
        let _charge = peeling_charge(context, layout)?;
        for (name, _) in layout
            .peel(cells, |name| self.name_mark(name), poll)?
            .iter()
        {
            recovered.learn_name(own, &carrier.unpack(name)?)?;
        }
        if recovered.unnamed(own)?.is_empty() {
            Ok(())
        } else {
            Err(self.exceeded())
        }
    }

    fn exceeded(&self) -> Error {
        let message = format!(
            "the sets differ by more than a sketch with max_difference {} can list",
            self.plan.total
        );
        Error::new(ErrorKind::Exceeded, message).with_hint(
            "Build the sketch with a larger max_difference. A set that is wholly new counts all of its elements.",
        )
    }
}
