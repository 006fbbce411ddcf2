//! The left side, which steers every protocol.

use crate::collection::Census;
use crate::family::MAX_COUNT;
use crate::fetching::{fetch_names, fetch_packed, read_copy};
use crate::labels::Holders;
use crate::ledger::Ledger;
use crate::levels::Plan;
use crate::multiround::{fetch_missing, patch_missing};
use crate::packed::Weight;
use crate::request::{self, Survey, write_open};
use crate::table::Table;
use crate::thrift::Line;
use crate::{Collection, Difference, Family, Options, Protocol, Recovered, auto, estimate};
use sketchdiff_party::{Error, Link, Reader, Result, Script};

/// Enough for a bound of 1 to double past any number of sets.
const MAX_ATTEMPTS: u8 = 40;

/// The left party, which ends with the paired differences. Every release can answer it. It runs
/// its protocol to the end whatever that costs, and does not ask for the right's labels.
pub fn diff(own: Collection, options: Options) -> Script<'static, Difference> {
    Script::new(own.context.clone(), async move |link| {
        let recovered = recover(&link, &own, options).await?;
        Difference::new(own, recovered)
    })
}

/// The same as [`diff`], within 1.3 times the bytes of a packed copy of the right's sets, to which
/// it falls back. If `own` has labels, the right must have them too. Release 0.1.0 cannot answer it.
pub fn diff_within_copy(own: Collection, options: Options) -> Script<'static, Difference> {
    Script::new(own.context.clone(), async move |link| {
        let opening = Opening::of_version(&link, &own, request::VERSION, options).await?;
        let recovered = opening.finish().await?;
        let Some(labels) = &own.labels else {
            return Difference::new(own, recovered);
        };
        let holders = Holders::ask(&link, &own, labels, &recovered).await?;
        Difference::with_holders(own, recovered, Some(holders))
    })
}

/// Finds the sets that differ from those of the [`crate::Server`] behind `link`, and verifies them.
pub async fn recover(link: &Link, own: &Collection, options: Options) -> Result<Recovered> {
    Opening::new(link, own, options).await?.finish().await
}

/// A run of [`recover`] after its first exchange, when its cost can be judged.
pub struct Opening<'a> {
    line: Line<'a>,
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
        Self::of_version(link, own, request::FIRST_VERSION, options).await
    }

    async fn of_version(
        link: &'a Link,
        own: &'a Collection,
        version: u8,
        options: Options,
    ) -> Result<Self> {
        let reply = link
            .ask(|out| write_open(own, version, options, out))
            .await?;
        let mut reader = Reader::new(&reply);
        let theirs = Census::read(&mut reader)?;
        let protocol = options.protocol;
        let mut run = Self {
            line: Line { link, weight: None },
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
            if version > request::FIRST_VERSION {
                run.line.weight = Some(Weight::read(&mut reader)?);
            }
            let (_, survey) = Survey::read(reader.u8()?, &mut reader)?;
            run.absorb(survey, &mut reader)?;
        }
        reader.finish()?;
        Ok(run)
    }

    /// A small table measures a difference roughly, and far too high if sets repeat. Before much
    /// rests on that, an estimator is worth its bytes.
    async fn measure(&mut self) -> Result<()> {
        let is_open = self.ledger.is_none() && self.plan.is_none();
        // It must leave room for a table that is worth the measuring.
        if is_open && self.cost() > 8 * estimate::BYTES && self.line.affords(1, 2 * estimate::BYTES)
        {
            let reply = self
                .line
                .link
                .ask(|out| _ = out.u8(request::ESTIMATE))
                .await?;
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
            Survey::Copy => self.ledger = Some(read_copy(own, self.theirs.sets, reader)?),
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

    /// The same, as far as the budget allows.
    fn next_affordable(&self) -> Option<Survey> {
        let survey = self.next_survey()?;
        let Some(weight) = self.line.weight else {
            return Some(survey);
        };
        let affords = |survey: &Survey| {
            let bytes = survey.bytes(&self.theirs, weight);
            bytes < weight.bytes && self.line.affords(0, bytes)
        };
        if self.ledger.is_some() {
            return Some(survey).filter(affords);
        }
        let ids = Survey::Ids {
            capacity: self.differing,
        };
        [survey, ids]
            .into_iter()
            .find(affords)
            .or(Some(Survey::Copy))
    }

    /// Runs the remaining rounds, and verifies the result against the right's digest.
    pub async fn finish(mut self) -> Result<Recovered> {
        self.measure().await?;
        while let Some(survey) = self
            .next_affordable()
            .filter(|_| self.attempt < MAX_ATTEMPTS)
        {
            self.attempt += 1;
            let reply = self
                .line
                .link
                .ask(|out| survey.write(self.attempt, out))
                .await?;
            Reader::whole(&reply, |reader| self.absorb(survey, reader))?;
        }
        let (line, own) = (self.line, self.own);
        let mut ledger = self
            .ledger
            .ok_or_else(|| Error::unverified("no table of the other side's could be listed"))?;
        match self.protocol {
            Protocol::Auto => patch_missing(line, &mut ledger, auto::SMALL_SET_BYTES).await?,
            Protocol::Multiround => patch_missing(line, &mut ledger, 0).await?,
            _ => fetch_missing(line, &mut ledger).await?,
        }
        match line.weight {
            Some(weight) => fetch_packed(line.link, &mut ledger, weight, self.theirs.sets).await?,
            None => fetch_names(line.link, own, &mut ledger.recovered).await?,
        }
        let mut recovered = ledger.recovered;
        recovered.verify(own, &self.theirs)?;
        Ok(recovered)
    }
}
