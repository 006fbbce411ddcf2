//! The right side. It keeps nothing between requests but its sets and their weight.

use crate::packed::{self, Weight};
use crate::request::{self, Survey};
use crate::table::Table;
use crate::thrift::Allowance;
use crate::{Collection, Family, estimate, fetching, labels, multiround};
use sketchdiff_party::{Reader, Responder, Result, Writer};

/// Answers [`crate::diff`], [`crate::diff_within_copy`] and [`crate::recover`], under any protocol.
pub struct Server {
    own: Collection,
    weight: Option<Weight>,
}

impl Server {
    /// Takes the right's sets, which must be loaded under the same key as the left's.
    pub fn new(own: Collection) -> Self {
        Self { own, weight: None }
    }

    /// The sets that it answers for.
    pub fn collection(&self) -> &Collection {
        &self.own
    }

    fn survey(&self, survey: Survey, attempt: u8, out: &mut Writer) -> Result<()> {
        let (own, context) = (&self.own, &self.own.context);
        match survey {
            Survey::All => own.sets.iter().for_each(|set| Family::write_set(set, out)),
            Survey::Copy => packed::write(own, 0..own.sets.len(), &[], out)?,
            Survey::Ids { capacity } => {
                let table = Table::of_ids(context.key(), attempt, capacity);
                let mut cells = table.zeroed(context)?;
                table.add(&mut cells, &own.ids, 1, &|| context.poll());
                table.write(&cells, out);
            }
            Survey::Levels(plan) => {
                context.charge(plan.bytes()).map_err(|error| {
                    error.with_hint("Use protocol auto, or a lower max_difference.")
                })?;
                for level in plan.levels(context.key(), attempt) {
                    let mut cells = level.table.zeroed(context)?;
                    level.add_all(own, &mut cells, 1)?;
                    level.table.write(&cells, out);
                }
            }
        }
        Ok(())
    }

    fn open(&mut self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        let own = &self.own;
        let (version, options, census) = request::read_open(own, reader)?;
        own.census.write(out);
        if census == own.census {
            return Ok(());
        }
        let mut survey = Survey::first(options, &census, &own.census);
        if version > request::FIRST_VERSION {
            let weight = self.weight()?;
            weight.write(out);
            survey = survey.first_within(&self.own.census, weight);
        }
        survey.write(0, out);
        self.survey(survey, 0, out)
    }

    fn weight(&mut self) -> Result<Weight> {
        let weight = self.weight.map_or_else(|| Weight::of(&self.own), Ok)?;
        Ok(*self.weight.insert(weight))
    }

    fn dispatch(&mut self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        let (mut tag, mut allowance) = (reader.u8()?, None);
        if tag == request::WITHIN {
            allowance = Some(Allowance {
                weight: self.weight()?,
                bytes: reader.number(usize::MAX)?,
                has_names: !self.own.names.is_empty(),
            });
            tag = reader.u8()?;
        }
        let own = &self.own;
        match tag {
            request::OPEN => self.open(reader, out),
            request::ESTIMATE => estimate::write(own, out),
            request::PAIR => multiround::answer_pair(own, allowance, reader, out),
            request::PATCH => multiround::answer_patch(own, allowance, reader, out),
            request::NAMES => fetching::answer_names(own, reader, out),
            request::FETCH => fetching::answer_fetch(own, reader, out),
            request::LABELS => labels::answer(own, reader, out),
            tag => {
                let (attempt, survey) = Survey::read(tag, reader)?;
                self.survey(survey, attempt, out)
            }
        }
    }
}

impl Responder for Server {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        let _charge = self.own.context.charge(request.len())?;
        let mut out = self.own.context.writer();
        Reader::whole(request, |reader| self.dispatch(reader, &mut out))?;
        out.finish()
    }
}
