//! The right side. It keeps nothing between requests but its sets.

use crate::request::{self, Survey};
use crate::table::Table;
use crate::{Collection, Family, estimate, multiround};
use sketchdiff_party::{Error, Reader, Responder, Result, Writer};

/// Answers [`crate::diff`] and [`crate::recover`], under any protocol.
pub struct Server(Collection);

impl Server {
    /// Takes the right's sets, which must be loaded under the same key as the left's.
    pub fn new(own: Collection) -> Self {
        Self(own)
    }

    /// The sets that it answers for.
    pub fn collection(&self) -> &Collection {
        &self.0
    }

    fn survey(&self, survey: Survey, attempt: u8, out: &mut Writer) -> Result<()> {
        let (own, context) = (&self.0, &self.0.context);
        match survey {
            Survey::All => own.sets.iter().for_each(|set| Family::write_set(set, out)),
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

    fn names(&self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        for step in 0..reader.count(8)? {
            self.0.context.tick(step);
            let name = self.0.names.by_code(reader.u64()?);
            out.blob(name.ok_or_else(|| Error::malformed("it asks for an unknown element"))?);
        }
        Ok(())
    }

    fn dispatch(&self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        let own = &self.0;
        match reader.u8()? {
            request::OPEN => {
                let (options, census) = request::read_open(own, reader)?;
                own.census.write(out);
                if census == own.census {
                    return Ok(());
                }
                let survey = Survey::first(options, &census, &own.census);
                survey.write(0, out);
                self.survey(survey, 0, out)
            }
            request::ESTIMATE => estimate::write(own, out),
            request::PAIR => multiround::answer_pair(own, reader, out),
            request::PATCH => multiround::answer_patch(own, reader, out),
            request::NAMES => self.names(reader, out),
            tag => {
                let (attempt, survey) = Survey::read(tag, reader)?;
                self.survey(survey, attempt, out)
            }
        }
    }
}

impl Responder for Server {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        let _charge = self.0.context.charge(request.len())?;
        let mut out = self.0.context.writer();
        Reader::whole(request, |reader| self.dispatch(reader, &mut out))?;
        out.finish()
    }
}
