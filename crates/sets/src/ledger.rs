//! The left side's record of which sets differ, and which of the right's it has worked out.

use crate::collection::Census;
use crate::{Collection, Element, Family, Names, Surplus, set_id};
use sketchdiff_party::{Buffer, Error, Result};

/// A set of which the right has more copies.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wanted {
    pub id: u64,
    pub copies: u32,
    pub found: bool,
    /// Its elements, once a table has told.
    pub size: usize,
}

/// The sets that differ, as codes.
pub struct Recovered {
    /// The paper's D_B, in order of id.
    pub left: Surplus,
    /// The rows of the surplus copies in `left`, set after set.
    pub left_rows: Buffer<u32>,
    /// The paper's D_A.
    pub right: Surplus,
    /// The texts or uuids in `right` that the left side does not hold.
    pub(crate) names: Names,
    /// The right's digest, once the result is verified against it.
    pub(crate) digest: u128,
}

pub(crate) struct Ledger<'a> {
    pub own: &'a Collection,
    /// In order of id.
    pub wanted: Buffer<Wanted>,
    pub recovered: Recovered,
}

impl<'a> Ledger<'a> {
    /// Starts from each differing id with the right's copies less the left's.
    pub fn new(own: &'a Collection, differing: impl Iterator<Item = (u64, i64)>) -> Result<Self> {
        let context = &own.context;
        let mut differing = context.sorted(differing)?;
        differing.dedup_by_key(|&(id, _)| id);
        let ids = context.collect(differing.iter().map(|&(id, _)| id))?;

        // Keeps as many rows as are surplus, or one to copy from.
        let mut needed = context.collect(differing.iter().map(|&(_, copies)| (-copies).max(1)))?;
        let mut rows = context.buffer();
        own.locate(&ids, |position, row| {
            needed[position] -= 1;
            if needed[position] >= 0 {
                rows.push((position as u32, row as u32))
            } else {
                Ok(())
            }
        })?;
        context.sort(&mut rows);

        let recovered = Recovered {
            left: Surplus::new(context),
            left_rows: context.buffer(),
            right: Surplus::new(context),
            names: Names::new(context)?,
            digest: 0,
        };
        let mut ledger = Self {
            own,
            wanted: context.buffer(),
            recovered,
        };
        let mut groups = rows.chunk_by(|a, b| a.0 == b.0).peekable();
        for (position, &(id, copies)) in differing.iter().enumerate() {
            context.tick(position);
            let rows = groups
                .next_if(|rows| rows[0].0 as usize == position)
                .unwrap_or(&[]);
            ledger.enter(id, copies, rows)?;
        }
        Ok(ledger)
    }

    fn enter(&mut self, id: u64, surplus: i64, rows: &[(u32, u32)]) -> Result<()> {
        let copies = surplus.unsigned_abs() as u32;
        let held = rows
            .first()
            .map(|&(_, row)| self.own.sets.get(row as usize).iter().copied());
        match held {
            _ if surplus > 0 => {
                self.wanted.push(Wanted {
                    id,
                    copies,
                    found: held.is_some(),
                    size: 0,
                })?;
                held.map_or(Ok(()), |set| self.recovered.right.add(set, copies))
            }
            Some(set) if rows.len() == copies as usize => {
                self.recovered.left.add(set, copies)?;
                self.recovered
                    .left_rows
                    .extend(rows.iter().map(|&(_, row)| row))
            }
            _ => Err(Error::unverified(
                "the other side lacks a set that this side does not have",
            )),
        }
    }

    /// Works the ledger out from all of the right's sets.
    pub fn from_all(own: &'a Collection, theirs: &Family) -> Result<Self> {
        let context = &own.context;
        let ids = context.collect(theirs.iter().map(|set| set_id(context.key(), set)))?;
        let signed = ids
            .iter()
            .map(|&id| (id, 1))
            .chain(own.ids.iter().map(|&id| (id, -1)));
        let signed = context.sorted(signed)?;
        let net = signed
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, run.iter().map(|entry| entry.1).sum()));
        let mut ledger = Self::new(own, net.filter(|&(_, copies)| copies != 0))?;
        for (set, &id) in theirs.iter().zip(ids.iter()) {
            if let Some(position) = ledger.position(id) {
                ledger.offer(position, set)?;
            }
        }
        Ok(ledger)
    }

    /// Where `id` is in `wanted`, unless its set is known.
    pub fn position(&self, id: u64) -> Option<usize> {
        let position = self
            .wanted
            .binary_search_by_key(&id, |wanted| wanted.id)
            .ok()?;
        (!self.wanted[position].found).then_some(position)
    }

    /// The positions in `wanted` of the sets that are not yet known.
    pub fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.wanted.len()).filter(|&position| !self.wanted[position].found)
    }

    pub fn is_complete(&self) -> bool {
        self.recovered.right.sets.len() == self.wanted.len()
    }

    /// Takes `set` if it is the one wanted at `position`.
    pub fn offer(&mut self, position: usize, set: &[u64]) -> Result<bool> {
        let wanted = &mut self.wanted[position];
        if !wanted.found && set.is_sorted() && set_id(self.own.context.key(), set) == wanted.id {
            wanted.found = true;
            self.recovered
                .right
                .add(set.iter().copied(), wanted.copies)?;
        }
        Ok(wanted.found)
    }

    /// The same for a set that was sent whole, and so must be the one.
    pub fn expect(&mut self, position: usize, set: &[u64]) -> Result<()> {
        match self.offer(position, set)? {
            true => Ok(()),
            false => Err(Error::malformed("a set is not the one that was asked for")),
        }
    }
}

impl Recovered {
    fn name<'a>(&'a self, own: &'a Collection, code: u64) -> Option<&'a [u8]> {
        own.names.by_code(code).or_else(|| self.names.by_code(code))
    }

    pub(crate) fn element<'a>(&'a self, own: &'a Collection, code: u64) -> Result<Element<'a>> {
        if own.coder.is_reserved(code) {
            return Ok(Element::Null);
        }
        if !own.coder.is_named(code) {
            return Ok(Element::Integer(code.cast_signed()));
        }
        let element = self
            .name(own, code)
            .and_then(|name| own.coder.element_type.parse(name));
        element.ok_or_else(|| Error::unverified("an element is not a valid value"))
    }

    /// The codes in the right's sets whose text or uuid is not known, in order.
    pub(crate) fn unnamed(&self, own: &Collection) -> Result<Buffer<u64>> {
        let codes = self.right.sets.iter().flatten().copied();
        let unknown =
            codes.filter(|&code| own.coder.is_named(code) && self.name(own, code).is_none());
        let mut unknown = own.context.sorted(unknown)?;
        unknown.dedup_by_key(|&code| code);
        Ok(unknown)
    }

    pub(crate) fn learn_name(&mut self, own: &Collection, name: &[u8]) -> Result<()> {
        own.learn_name(name, &mut self.names).map(drop)
    }

    /// Checks that the left's sets, so changed, have the right's 128-bit digest.
    pub(crate) fn verify(&mut self, own: &Collection, theirs: &Census) -> Result<()> {
        let failure = || Error::unverified("the recovered sets do not have the other side's hash");
        let (mut digest, mut sets) = (own.census.digest, own.census.sets as i64);
        for (surplus, sign) in [(&self.left, -1), (&self.right, 1)] {
            for (set, &copies) in surplus.sets.iter().zip(surplus.copies.iter()) {
                let mut hash = own.context.key().hash_words(set);
                for (step, &code) in set
                    .iter()
                    .enumerate()
                    .filter(|&(_, &code)| own.coder.is_named(code))
                {
                    own.context.tick(step + 1);
                    hash = hash
                        .wrapping_add(own.coder.hash(self.name(own, code).ok_or_else(failure)?));
                }
                let copies = sign * i64::from(copies);
                digest = digest.wrapping_add(hash.wrapping_mul(copies as u128));
                sets += copies;
            }
        }
        if (digest, sets) == (theirs.digest, theirs.sets as i64) {
            self.digest = digest;
            Ok(())
        } else {
            Err(failure())
        }
    }
}
