//! Comparing large objects by the hashes that their servers make of them.

use super::{Discrepancy, Kind, Survey, link};
use crate::sql::objects as queries;
use crate::{Comparison, Fields, Report, Result, Volume, Which};
use sketchdiff_canon::wire;

/// Past so many findings, the rest are only counted.
const MAX_LISTED: u64 = 10_000;

/// Its OID, and its length and hash in words if the role may read it.
type LargeObject = (u32, Option<String>);

impl Comparison<'_> {
    fn next_large_object(&mut self, which: Which) -> Result<Option<LargeObject>> {
        self.on(which, |side| {
            let Some(mut row) = link(side)?.next_row()?.map(Fields::new).transpose()? else {
                return Ok(None);
            };
            let (oid, length) = (row.oid()?, row.nullable()?.map(wire::integer).transpose()?);
            let hash = row
                .nullable()?
                .and_then(|hash| hash.try_into().ok())
                .map(u128::from_be_bytes);
            Ok(Some((
                oid,
                length
                    .zip(hash)
                    .map(|(length, hash)| format!("length {length}, hash {hash:032x}")),
            )))
        })
    }

    pub(super) fn compare_large_objects(&mut self, survey: &mut Survey) -> Result<()> {
        self.on_both(|_, side| {
            link(side)?.start(
                vec![queries::BARE_PATH.to_owned(), queries::large_objects()],
                Volume::Large,
            )
        })?;
        self.on_both(|_, side| link(side)?.single(|_| Ok(())))?;
        let mut heads = [
            self.next_large_object(Which::Left)?,
            self.next_large_object(Which::Right)?,
        ];
        let (mut differing, mut unread) = (0, [0, 0]);
        while let Some(oid) = heads.iter().flatten().map(|(oid, _)| *oid).min() {
            self.host.check()?;
            let mut sides = [None, None];
            for which in Which::BOTH {
                if let Some((_, content)) = heads[which as usize].take_if(|(own, _)| *own == oid) {
                    sides[which as usize] = Some(content);
                    heads[which as usize] = self.next_large_object(which)?;
                }
            }
            survey.objects += 1;
            match &sides {
                [Some(None), Some(_)] => unread[0] += 1,
                [Some(_), Some(None)] => unread[1] += 1,
                [left, right] if left == right => {}
                _ => {
                    differing += 1;
                    let sides = sides.map(|side| Some(side?.unwrap_or("not readable".to_owned())));
                    let found = Discrepancy::new(Kind::LargeObject, oid.to_string(), sides);
                    survey
                        .discrepancies
                        .extend((differing <= MAX_LISTED).then_some(found));
                }
            }
        }
        if differing > MAX_LISTED {
            let (name, sides) = (
                format!("({} more)", differing - MAX_LISTED),
                ["differ"; 2].map(|word| Some(word.to_owned())),
            );
            survey
                .discrepancies
                .push(Discrepancy::new(Kind::LargeObject, name, sides));
        }
        for (which, count) in Which::BOTH
            .into_iter()
            .zip(unread)
            .filter(|&(_, count)| count > 0)
        {
            let reason = Report::new("42501", format!("{which} side: permission denied"));
            survey.pass_over(Kind::LargeObject, &format!("({count} of them)"), reason);
        }
        Ok(())
    }
}
