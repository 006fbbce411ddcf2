//! Two sides, and the steps that every protocol takes on both at once.

use crate::scan::{Goal, Request, Spec, Totals};
use crate::{Choice, Error, Host, Plan, Result, Side, Which, extent};
use sketchdiff_sketches::hash::Key;

/// Two sides. Its methods are the protocols, such as [`Self::diff`].
pub struct Comparison<'a> {
    sides: [&'a mut dyn Side; 2],
    pub(crate) host: &'a dyn Host,
    shared_key: Option<SharedKey>,
}

/// One random key for several comparisons, so that a side which they share is scanned only once.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct SharedKey(Key);

impl SharedKey {
    /// Draws one.
    pub fn fresh() -> Self {
        Self(fresh_key())
    }
}

/// A key that the tables' writers cannot know. `rand` seeds its generator from the system.
pub(crate) fn fresh_key() -> Key {
    Key(rand::random())
}

impl<'a> Comparison<'a> {
    /// Each side must be in the transaction that all of the comparison is to read.
    pub fn new(left: &'a mut dyn Side, right: &'a mut dyn Side, host: &'a dyn Host) -> Self {
        Self {
            sides: [left, right],
            host,
            shared_key: None,
        }
    }

    /// Has it hash rows under this key wherever it is free to.
    #[doc(hidden)]
    pub fn sharing(self, key: SharedKey) -> Self {
        Self {
            shared_key: Some(key),
            ..self
        }
    }

    /// The key for the next scans.
    pub(crate) fn next_key(&self) -> Key {
        self.shared_key.map_or_else(fresh_key, |shared| shared.0)
    }

    /// Works on one side, and names it in any error.
    #[inline]
    pub fn on<'s, T>(
        &'s mut self,
        which: Which,
        work: impl FnOnce(&'s mut (dyn Side + 'a)) -> Result<T>,
    ) -> Result<T> {
        work(self.sides[which as usize]).map_err(|error| error.on(which))
    }

    /// Works on the left side and then on the right.
    pub fn on_both<T>(
        &mut self,
        mut work: impl FnMut(Which, &mut dyn Side) -> Result<T>,
    ) -> Result<[T; 2]> {
        let left = self.on(Which::Left, |side| work(Which::Left, side))?;
        Ok([
            left,
            self.on(Which::Right, |side| work(Which::Right, side))?,
        ])
    }

    /// Looks up a table on each side, by names read as SQL reads them, and pairs their columns. The
    /// host hears the plan's warnings.
    pub fn plan(&mut self, names: [&str; 2], choice: &Choice) -> Result<Plan> {
        let [left, right] = &mut self.sides;
        let found = extent::look_up(
            &mut [&mut **left, &mut **right],
            names,
            choice.visible_rows,
            choice.filter.as_ref(),
        )?;
        let unanswered = |_| Error::protocol("a table went unanswered");
        let plan = Plan::within(found.try_into().map_err(unanswered)?, choice)?;
        extent::warn(self.host, &plan.extents());
        Ok(plan)
    }

    /// Readies both sides for another table, after an error too.
    pub fn reset(&mut self) -> Result<()> {
        self.on_both(|_, side| side.reset()).map(drop)
    }

    /// Scans both tables at the same time.
    pub(crate) fn scan(&mut self, plan: &Plan, key: Key, goal: &Goal) -> Result<[Totals; 2]> {
        self.scan_each(plan, key, [goal.clone(), goal.clone()])
    }

    pub(crate) fn scan_each(
        &mut self,
        plan: &Plan,
        key: Key,
        goals: [Goal; 2],
    ) -> Result<[Totals; 2]> {
        self.host.phase("scanning");
        self.on_both(|which, side| {
            let source = plan.source(which);
            side.start_scans(&[(
                source,
                Spec::new(key, source, goals[which as usize].clone()),
            )])
        })?;
        self.finish_scan()
    }

    /// Does whatever part of the sides' next scans falls to this process.
    pub(crate) fn step_scans(&mut self) -> Result<()> {
        while self.on_both(|_, side| side.step_scan())? != [false; 2] {
            self.host.check()?;
        }
        Ok(())
    }

    pub(crate) fn finish_scan(&mut self) -> Result<[Totals; 2]> {
        self.step_scans()?;
        self.on_both(|_, side| side.finish_scan())
    }

    /// Puts one request to both sides' last scans.
    pub(crate) fn ask(&mut self, request: &Request) -> Result<[Vec<u8>; 2]> {
        self.host.phase("comparing sketches");
        self.on_both(|_, side| side.start_request(request))?;
        self.on_both(|_, side| side.finish_request())
    }
}
