//! The connections of one job: one to the left side, and one to each right side.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::{Line, View};
use crate::sides::Opened;
use crate::summary::Cost;
use sketchdiff_compare::{Comparison, Error, Remembering, Report, SharedKey, Side, Which};
use std::sync::Arc;
use std::time::{Instant, SystemTime};
use std::{panic, thread};

pub struct Crew {
    pub context: Context,
    pub left: Opened,
    /// Where there are several, one may be lost, and the run goes on without it.
    pub rights: Vec<Result<Opened, Report>>,
}

/// What came of some work against one right side.
pub struct Attempt<T> {
    pub result: Result<T, Error>,
    pub started: SystemTime,
    pub cost: Cost,
}

impl Crew {
    /// Opens all sides at once, so that their snapshots are close in time. `view` is given each one's
    /// place among the targets.
    pub fn open<'v>(
        context: &Context,
        targets: &[String],
        view: impl Fn(usize) -> View<'v> + Sync,
    ) -> Result<Self, Error> {
        let open = |place: usize| Opened::open(context, &targets[place], view(place));
        let (left, rights) = thread::scope(|scope| {
            let threads =
                Vec::from_iter((1..targets.len()).map(|place| scope.spawn(move || open(place))));
            let left = open(0);
            let each = threads
                .into_iter()
                .map(|one| one.join().unwrap_or_else(|why| panic::resume_unwind(why)));
            (left, Vec::from_iter(each))
        });
        let (left, is_alone) = (
            left.map_err(|error| error.on(Which::Left))?,
            rights.len() == 1,
        );
        let each =
            rights.into_iter().map(
                |right| match right.map_err(|error| error.on(Which::Right)) {
                    Err(error) if is_alone => Err(error),
                    Err(error) => Ok(Err(error.report())),
                    Ok(right) => {
                        right.watch(&left, Which::Left);
                        // With several, the left's scan serves the others too.
                        if is_alone {
                            left.watch(&right, Which::Right);
                        }
                        Ok(Ok(right))
                    }
                },
            );
        Ok(Self {
            context: context.clone(),
            rights: each.collect::<Result<_, _>>()?,
            left,
        })
    }

    /// Those that are not lost, from the left one on.
    pub fn sides(&self) -> impl Iterator<Item = &Opened> {
        [&self.left].into_iter().chain(self.rights.iter().flatten())
    }

    pub fn lines(&self) -> Vec<Arc<Line>> {
        self.sides()
            .flat_map(|opened| opened.line.clone())
            .collect()
    }

    /// Resets all sides that are not lost.
    pub fn reset(&mut self) -> Result<(), Error> {
        reset(&self.context, &mut *self.left.side, Which::Left)?;
        (self.rights.iter_mut().flatten())
            .try_for_each(|right| reset(&self.context, &mut *right.side, Which::Right))
    }

    /// Does `work` on each item against its right side, with the left's scans shared among them. It
    /// then resets the sides. It fails only with what must end the run.
    pub fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = (usize, I)>,
        mut work: impl FnMut(&mut Comparison, I) -> Result<T, Failure>,
    ) -> Result<Vec<Attempt<T>>, Failure> {
        let (context, has_others) = (&self.context, self.rights.len() > 1);
        let (key, mut left) = (
            SharedKey::fresh(),
            Remembering::new(&mut *self.left.side, has_others),
        );
        let mut attempts = Vec::new();
        for (right, item) in items {
            let (started, clock) = (SystemTime::now(), Instant::now());
            let opened = match &mut self.rights[right] {
                Ok(opened) => opened,
                Err(report) => {
                    let (result, cost) = (Err(report.clone().into()), Cost::default());
                    attempts.push(Attempt {
                        result,
                        started,
                        cost,
                    });
                    continue;
                }
            };
            let lines = [self.left.line.clone(), opened.line.clone()];
            let traffic = || {
                lines
                    .iter()
                    .flatten()
                    .map(|line| line.traffic())
                    .sum::<u64>()
            };
            let before = traffic();
            let mut comparison =
                Comparison::new(&mut left, &mut *opened.side, context).sharing(key);
            let mut result = match work(&mut comparison, item) {
                Err(failure @ Failure::Output(_)) => return Err(failure),
                Err(Failure::Comparison(error)) => Err(error),
                Ok(value) => Ok(value),
            };
            if !result.as_ref().is_err_and(Error::is_fatal)
                && let Err(error) = reset(context, &mut *opened.side, Which::Right)
            {
                result = Err(with_cause(error, result.err()));
            }
            if let Err(error) = result {
                let is_lost = error.is_fatal();
                if is_lost && !(has_others && matches!(error, Error::On(Which::Right, _))) {
                    return Err(error.into());
                } else if is_lost {
                    self.rights[right] = Err(error.report());
                }
                if let Err(lost) = reset(context, &mut left, Which::Left) {
                    return Err(with_cause(lost, Some(error)).into());
                }
                result = Err(error);
            }
            let cost = Cost {
                time: clock.elapsed(),
                bytes: traffic() - before,
            };
            attempts.push(Attempt {
                result,
                started,
                cost,
            });
        }
        reset(context, &mut left, Which::Left)?;
        Ok(attempts)
    }
}

/// Past the deadline a side is not used again, and the work that is done must not be lost over it.
fn reset(context: &Context, side: &mut dyn Side, which: Which) -> Result<(), Error> {
    match context.connections.is_overdue() {
        true => Ok(()),
        false => side.reset().map_err(|error| error.on(which)),
    }
}

/// A server that ends the session says why in the error before the one for the lost connection.
fn with_cause(lost: Error, before: Option<Error>) -> Error {
    match (lost, before) {
        (Error::On(which, lost), Some(Error::On(other, cause))) if which == other => {
            let (lost, cause) = (lost.report(), cause.report());
            let message = format!("{}, after: {}", lost.message, cause.message);
            Error::from(Report {
                message,
                sqlstate: lost.sqlstate,
                ..cause
            })
            .on(which)
        }
        (lost, _) => lost,
    }
}
