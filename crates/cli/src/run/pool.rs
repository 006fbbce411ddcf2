//! The jobs of a run, which all read the same snapshots unless each takes its own.

use super::crew::Crew;
use super::files::Files;
use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::Event;
use sketchdiff_compare::Error;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

#[derive(Default)]
pub struct Pool {
    pub crews: Vec<Crew>,
    /// Whether each piece of work has a transaction of its own.
    pub is_short: bool,
    is_full: bool,
}

impl Pool {
    pub fn new(first: Crew, is_short: bool) -> Self {
        Self {
            crews: vec![first],
            is_short,
            is_full: false,
        }
    }

    /// Adds jobs up to `size`. A server that has no more connections to give only slows the run.
    pub fn grow(&mut self, context: &Context, size: usize, targets: &[String]) {
        /// Connections made at once.
        const STEP: usize = 8;
        while self.crews.len() < size && !self.is_full {
            let (first, is_short) = (&self.crews[0], self.is_short);
            let rights = first.rights.iter().map(|right| right.as_ref().ok());
            let sides = Vec::from_iter([Some(&first.left)].into_iter().chain(rights));
            let exported = Vec::from_iter(
                sides
                    .iter()
                    .map(|side| side.and_then(|side| side.exported.as_deref())),
            );
            let lost = Vec::from_iter(first.rights.iter().map(|right| right.as_ref().err()));
            let join = |job| {
                let view = |place: usize| match exported[place] {
                    Some(name) => View::Imported(name),
                    None if is_short => View::Renewed,
                    None => View::Snapshot,
                };
                let mut crew = Crew::open(&context.for_job(job), targets, view)?;
                for (right, lost) in crew.rights.iter_mut().zip(&lost) {
                    match (&*right, lost) {
                        (_, Some(report)) => *right = Err((*report).clone()),
                        (Err(refusal), None) => return Err(Error::from(refusal.clone())),
                        (Ok(_), None) => {}
                    }
                }
                // It may have no work for some side for hours, and must hold no snapshot meanwhile.
                if is_short {
                    crew.reset()?;
                }
                Ok(crew)
            };
            let jobs = self.crews.len()..size.min(self.crews.len() + STEP);
            let joined: Vec<_> = thread::scope(|scope| {
                let threads = Vec::from_iter(jobs.map(|job| scope.spawn(move || join(job))));
                threads.into_iter().flat_map(|one| one.join()).collect()
            });
            let refusal = joined.iter().find_map(|crew| crew.as_ref().err());
            let refusal = refusal.map(|error| error.to_string());
            self.crews.extend(joined.into_iter().flatten());
            if let Some(refusal) = refusal {
                let jobs = self.crews.len();
                context.warning(&format!("running {jobs} of {size} jobs: {refusal}"));
                self.is_full = true;
            }
        }
    }

    /// Does `work` on each item until the deadline, and hands its result to `done` on this thread.
    pub fn each<I: Sync, T: Send>(
        &mut self,
        (context, files): (&Context, &Files),
        items: &[I],
        work: impl Fn(&mut Crew, &I) -> Result<T, Failure> + Sync,
        mut done: impl FnMut(&I, T) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let next = AtomicUsize::new(0);
        let take_next = |crew: &mut Crew| {
            let item = items.get(next.fetch_add(1, Relaxed))?;
            let paused = crew.context.pause(&crew.lines()).map_err(Failure::from);
            match paused.and_then(|()| work(crew, item)) {
                Err(failure) if failure.is_deadline(context) => None,
                result => Some((item, result)),
            }
        };
        if let [crew] = &mut self.crews[..] {
            return std::iter::from_fn(|| take_next(crew))
                .try_for_each(|(item, result)| done(item, result?));
        }
        let (sender, results) = mpsc::channel();
        thread::scope(|scope| {
            for crew in &mut self.crews {
                let sender = sender.clone();
                scope.spawn(move || {
                    std::iter::from_fn(|| take_next(crew))
                        .try_for_each(|one| sender.send(one).map_err(drop))
                });
            }
            drop(sender);
            let mut each = results.into_iter();
            let outcome = each.try_for_each(|(item, result)| done(item, result?));
            outcome.map_err(|failure| {
                let failure = files.fail(context, failure);
                context.event(Event::Abandoning(&failure));
                drop(each);
                context.connections.cancel_all();
                failure
            })
        })
    }
}
