//! The left side, which steers every protocol.

use crate::collection::Census;
use crate::family::MAX_COUNT;
use crate::ledger::Ledger;
use crate::levels::Plan;
use crate::multiround::{fetch_missing, patch_missing};
use crate::request::{self, Survey, write_open};
use crate::table::Table;
use crate::{Collection, Difference, Family, Options, Protocol, Recovered, auto, estimate};
use sketchdiff_party::{Error, Link, Reader, Result, Script};

/// Enough for a bound of 1 to double past any number of sets.
const MAX_ATTEMPTS: u8 = 40;

/// The left party, which ends with the paired differences.
pub fn diff(own: Collection, options: Options) -> Script<'static, Difference> {
    Script::new(own.context.clone(), async move |link| {
        let recovered = recover(&link, &own, options).await?;
        Difference::new(own, recovered)
    })
}

/// Finds the sets that differ from those of the [`crate::Server`] behind `link`, and verifies them.
pub async fn recover(link: &Link, own: &Collection, options: Options) -> Result<Recovered> {
    Opening::new(link, own, options).await?.finish().await
}

/// A run of [`recover`] after its first exchange, when its cost can be judged.
pub struct Opening<'a> {
    link: &'a Link,
    own: &'a Collection,
    protocol: Protocol,
    theirs: Census,
    attempt: u8,
    /// Open once the differing ids are known.
    ledger: Option<Ledger<'a>>,
    /// The sets to allow for in the next table.
    differing: usize,
    /// The last one-round message.
    plan: Option<Plan>,
}

impl<'a> Opening<'a> {
    /// Makes the first exchange with the [`crate::Server`] behind `link`.
    pub async fn new(link: &'a Link, own: &'a Collection, options: Options) -> Result<Self> {
        let reply = link.ask(|out| write_open(own, options, out)).await?;
        let mut reader = Reader::new(&reply);
        let theirs = Census::read(&mut reader)?;
        let protocol = options.protocol;
        let mut run = Self {
            link,
            own,
            protocol,
            theirs,
            attempt: 0,
            ledger: None,
            differing: 0,
            plan: None,
        };
        if theirs == own.census {
            run.ledger = Some(Ledger::new(own, std::iter::empty())?);
        } else {
            let (_, survey) = Survey::read(reader.u8()?, &mut reader)?;
            run.absorb(survey, &mut reader)?;
        }
        reader.finish()?;
        Ok(run)
    }

    /// A small table measures a difference roughly, and far too high if sets repeat. Before much
    /// rests on that, an estimator is worth its bytes.
    async fn measure(&mut self) -> Result<()> {
        if self.ledger.is_none() && self.plan.is_none() && self.cost() > 8 * estimate::BYTES {
            let reply = self.link.ask(|out| _ = out.u8(request::ESTIMATE)).await?;
            self.allow_for(Reader::whole(&reply, |reader| {
                estimate::read(self.own, reader)
            })?);
        }
        Ok(())
    }

    /// About the bytes that [`Self::finish`] takes under `auto`, if each differing set is near one
    /// of the left's. Repeated sets raise the figure.
    pub fn cost(&self) -> usize {
        match &self.ledger {
            Some(ledger) => ledger.missing().count() * auto::SMALL_SET_BYTES,
            None => auto::cost(self.differing, &self.own.census, &self.theirs)
                .min(self.theirs.whole_bytes),
        }
    }

    fn absorb(&mut self, survey: Survey, reader: &mut Reader) -> Result<()> {
        let (own, context) = (self.own, &self.own.context);
        match survey {
            Survey::All => {
                let mut theirs = Family::new(context);
                for _ in 0..self.theirs.sets {
                    theirs.read_set(reader)?;
                }
                self.ledger = Some(Ledger::from_all(own, &theirs)?);
            }
            Survey::Ids { capacity } => {
                let table = Table::of_ids(context.key(), self.attempt, capacity);
                let mut cells = table.read(context, reader)?;
                table.add(&mut cells, &own.ids, -1, &|| context.poll());
                let load = table.layout.load(&cells);
                let (items, _charge) = table.peel(context, &mut cells)?;
                if table.layout.is_empty(&cells) {
                    self.ledger = Some(Ledger::new(
                        own,
                        items.iter().map(|(id, copies)| (id[0], copies)),
                    )?);
                    self.allow_for(items.len());
                } else {
                    // Halfway to the safe bound: a rare second try costs less than the rest.
                    let measured = (load.likely * load.at_most).sqrt() as usize;
                    self.allow_for(measured.max(capacity + capacity / 4 + 1));
                }
            }
            Survey::Levels(plan) => {
                for level in plan.levels(context.key(), self.attempt) {
                    level.absorb(
                        own,
                        &mut level.table.read(context, reader)?,
                        &mut self.ledger,
                    )?;
                }
                self.allow_for(if self.ledger.is_some() {
                    plan.sets
                } else {
                    2 * plan.sets + 8
                });
                self.plan = Some(plan);
            }
        }
        Ok(())
    }

    fn allow_for(&mut self, differing: usize) {
        self.differing = differing.min(self.own.census.sets + self.theirs.sets);
    }

    /// The next one-round message: the first guess, or twice the last (Corollaries 3.6 and 3.8).
    fn next_plan(&self) -> Plan {
        let sets = self
            .ledger
            .as_ref()
            .map_or(self.differing, |ledger| ledger.missing().count());
        let total = self
            .plan
            .map_or(self.differing, |last| 2 * last.total)
            .clamp(2, MAX_COUNT);
        let each = match self.plan {
            _ if self.protocol == Protocol::Cascade => total,
            // Without the ids, the child tables have not been tried.
            Some(last) if self.ledger.is_none() => last.each,
            Some(last) => (2 * last.each + 8).min(MAX_COUNT),
            None => 2,
        };
        let largest = self.own.census.largest.max(self.theirs.largest);
        Plan {
            protocol: self.protocol,
            sets,
            total,
            each,
            largest,
        }
    }

    /// What to ask about all sets, unless it is time to ask for single ones.
    fn next_survey(&self) -> Option<Survey> {
        let one_round = self.protocol.is_one_round();
        let Some(ledger) = &self.ledger else {
            let all = self.protocol == Protocol::Auto
                && auto::all_is_cheaper(self.differing, &self.own.census, &self.theirs);
            return Some(match (one_round, all) {
                (true, _) => Survey::Levels(self.next_plan()),
                (_, true) => Survey::All,
                _ => Survey::Ids {
                    capacity: self.differing,
                },
            });
        };
        if !one_round || ledger.is_complete() {
            return None;
        }
        // A set with no near partner is sent directly, once that is cheaper than another doubling.
        let plan = self.next_plan();
        let direct: usize = ledger
            .missing()
            .map(|position| 8 * ledger.wanted[position].size)
            .sum();
        (self.plan.is_none() || plan.bytes() < direct).then_some(Survey::Levels(plan))
    }

    /// Runs the remaining rounds, and verifies the result against the right's digest.
    pub async fn finish(mut self) -> Result<Recovered> {
        self.measure().await?;
        while let Some(survey) = self.next_survey().filter(|_| self.attempt < MAX_ATTEMPTS) {
            self.attempt += 1;
            let reply = self.link.ask(|out| survey.write(self.attempt, out)).await?;
            Reader::whole(&reply, |reader| self.absorb(survey, reader))?;
        }
        let (link, own) = (self.link, self.own);
        let mut ledger = self
            .ledger
            .ok_or_else(|| Error::unverified("no table of the other side's could be listed"))?;
        match self.protocol {
            Protocol::Auto => patch_missing(link, &mut ledger, auto::SMALL_SET_BYTES).await?,
            Protocol::Multiround => patch_missing(link, &mut ledger, 0).await?,
            _ => fetch_missing(link, &mut ledger).await?,
        }
        let mut recovered = ledger.recovered;
        fetch_names(link, own, &mut recovered).await?;
        recovered.verify(own, &self.theirs)?;
        Ok(recovered)
    }
}

/// Gets the texts or uuids that the left has never seen.
async fn fetch_names(link: &Link, own: &Collection, recovered: &mut Recovered) -> Result<()> {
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
