//! Choosing the tracked private sketches that a comparison by the method `adversarial` will spend.

use super::comparison::Headers;
use crate::{Comparison, Connection, Plan, Result, Source, Which, sql};
use sketchdiff_adversarial::{self as adversarial, Cells, Options, Side, exchange};

/// A private sketch that a side has ready.
pub(crate) struct Ready {
    pub plan: adversarial::Plan,
    pub side: Side,
    key_id: Vec<u8>,
}

/// What a comparison asks of its private sketches.
pub(crate) struct Demand {
    pub max_difference: i64,
    pub ratio: Option<f64>,
    pub options: Options,
    /// The least that a cell must hold.
    pub cells: Cells,
}

/// Why a sketch will not serve, and what would mend that.
type Objection = (String, Option<String>);

fn ask(
    link: &mut dyn Connection,
    source: &Source,
) -> Result<std::result::Result<Ready, Objection>> {
    let callable = sql::catalog::callable(&["_tracked_private"]);
    if link.query(callable, |_| Ok(()))?.is_empty() {
        let name = &source.table.display_name;
        return Ok(Err((format!("table {name} keeps no private sketch"), None)));
    }
    let query = format!(
        "SELECT key_id, invitation, detail, hint FROM sketchdiff._tracked_private('{}'::pg_catalog.oid, {})",
        source.table.oid, source.table.only
    );
    link.query_one(query, |row| match row.nullable()?.zip(row.nullable()?) {
        Some((key_id, invitation)) => {
            let ((plan, side), key_id) = (exchange::invited(invitation)?, key_id.to_vec());
            Ok(Ok(Ready { plan, side, key_id }))
        }
        None => Ok(Err((row.text()?, row.optional_text()?))),
    })
}

impl Ready {
    /// `left` is the sketch that the left side will use, if this is the right one's.
    fn objection(&self, demand: &Demand, left: Option<&Self>) -> Option<Objection> {
        let objection = |reason: &str, hint: &str| Some((reason.to_owned(), Some(hint.to_owned())));
        let shortfall = (self.plan).shortfall(demand.max_difference, demand.ratio, demand.options);
        if let Some((name, value)) = shortfall {
            return objection(
                &format!("has {name} {value}, which is not enough for this comparison"),
                &format!("Track it with another {name}, or compare with that one."),
            );
        } else if self.plan.cells() == Cells::Bits && demand.cells != Cells::Bits {
            return objection(
                "is of bits, which need a unique key that is not deferrable and version 0.2.0 on both sides",
                r#"Track it with options => '{"cells": "counts"}'."#,
            );
        }
        let left = left?;
        if left.side == self.side {
            let hint = format!("Track it with side => '{}'.", self.side.other().name());
            objection("is of the same side as the left one", &hint)
        } else if left.plan != self.plan {
            let hint = "Track both tables with the same max_difference and options.";
            objection("has other parameters than the left one", hint)
        } else {
            (left.key_id == self.key_id)
                .then(|| ("shares its secret with the left one".to_owned(), None))
        }
    }
}

impl Comparison<'_> {
    /// The sketches that are not spent, and the headers of their tables.
    pub(crate) fn ready_private(&mut self, plan: &Plan) -> Result<([Option<Ready>; 2], Headers)> {
        let (mut ready, mut headers) = ([None, None], self.headers(plan)?);
        for which in Which::BOTH {
            let Some(header) = headers[which as usize].take() else {
                continue;
            };
            let answer = self.on(which, |side| {
                let link = side.link();
                link.map(|link| ask(link, plan.source(which))).transpose()
            })?;
            match answer {
                Some(Ok(found)) => {
                    (ready[which as usize], headers[which as usize]) = (Some(found), Some(header));
                }
                Some(Err((reason, hint))) => {
                    self.scanning_because(&format!("{which} side: {reason}"), hint.as_deref());
                }
                None => {}
            }
        }
        Ok((ready, headers))
    }

    /// Gives up the sketches that do not meet the demand, which stay unspent. Gives the plan and the
    /// left's side that the others call for.
    pub(crate) fn settle_private(
        &self,
        plan: &Plan,
        ready: [Option<Ready>; 2],
        headers: &mut Headers,
        demand: &Demand,
    ) -> Option<(adversarial::Plan, Side)> {
        let mut chosen: Option<Ready> = None;
        for (which, ready) in Which::BOTH.into_iter().zip(ready) {
            let Some(mut ready) = ready else {
                continue;
            };
            if let Some((reason, hint)) = ready.objection(demand, chosen.as_ref()) {
                let name = &plan.source(which).table.display_name;
                let reason = format!("{which} side: the private sketch of {name} {reason}");
                self.scanning_because(&reason, hint.as_deref());
                headers[which as usize] = None;
            } else if chosen.is_none() {
                if which == Which::Right {
                    ready.side = ready.side.other();
                }
                chosen = Some(ready);
            }
        }
        chosen.map(|ready| (ready.plan, ready.side))
    }
}
