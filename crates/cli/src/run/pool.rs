//! The connections of a run, which all read the same two snapshots.

use crate::context::Context;
use crate::failure::Failure;
use crate::observer::Event;
use crate::sides::Sides;
use sketchdiff_compare::Comparison;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

pub struct Pool(pub Vec<Sides>);

impl Pool {
    /// Adds connections up to `size` a side. A server that has no more to give only slows the run.
    pub fn grow(&mut self, context: &Context, size: usize, targets: &[String; 2]) {
        /// Connections made at once.
        const STEP: usize = 8;
        let exported = self.0[0].exported();
        while self.0.len() < size {
            let joined: Vec<_> = thread::scope(|scope| {
                let more = (size - self.0.len()).min(STEP);
                let join = |_| scope.spawn(|| Sides::join(context, targets, &exported));
                let threads: Vec<_> = (0..more).map(join).collect();
                threads.into_iter().flat_map(|one| one.join()).collect()
            });
            let refusal = joined.iter().find_map(|sides| sides.as_ref().err());
            let refusal = refusal.map(|error| error.to_string());
            self.0.extend(joined.into_iter().flatten());
            if let Some(refusal) = refusal {
                let jobs = self.0.len();
                return context.warning(&format!("running {jobs} of {size} jobs: {refusal}"));
            }
        }
    }

    /// Does `work` on each item, and hands its result to `done` on this thread.
    pub fn each<I: Sync, T: Send>(
        &mut self,
        context: &Context,
        items: &[I],
        work: impl Fn(&mut Comparison, &I) -> Result<T, Failure> + Sync,
        mut done: impl FnMut(&I, T) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if let [sides] = &mut self.0[..] {
            let mut comparison = sides.comparison(context);
            let mut each = items.iter();
            return each.try_for_each(|item| done(item, work(&mut comparison, item)?));
        }
        let (next, (sender, results)) = (AtomicUsize::new(0), mpsc::channel());
        thread::scope(|scope| {
            for sides in &mut self.0 {
                let (sender, next, work) = (sender.clone(), &next, &work);
                scope.spawn(move || {
                    while let Some(item) = items.get(next.fetch_add(1, Relaxed))
                        && sender
                            .send((item, work(&mut sides.comparison(context), item)))
                            .is_ok()
                    {}
                });
            }
            drop(sender);
            let mut each = results.into_iter();
            let outcome = each.try_for_each(|(item, result)| done(item, result?));
            outcome.inspect_err(|failure| {
                context.event(Event::Abandoning(failure));
                drop(each);
                context.connections.cancel_all();
            })
        })
    }
}
