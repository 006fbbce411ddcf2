//! What both protocols share: the opening, and the fetching of points.
//! `docs/internals/formats-points.md` specifies the bytes.

use crate::form::Form;
use crate::points::{MAX_MAGNITUDE, MAX_POINTS};
use crate::{MAX_DIMENSIONS, Points};
use sketchdiff_party::{Error, ErrorKind, Link, Reader, Result, Writer};

pub const VERSION: u8 = 1;

pub const OPEN: u8 = 1;
pub const FETCH: u8 = 2;
pub const ROUND: u8 = 3;
pub const LIST: u8 = 4;
pub const KEEP: u8 = 5;
pub const SETS: u8 = 6;
pub const SIZE_ESTIMATE: u8 = 7;
pub const TABLE: u8 = 8;
pub const PICK: u8 = 9;

/// The most bytes of points in one reply.
pub const PAGE_BYTES: usize = 4 << 20;

/// What a side says of itself.
#[derive(Debug, Clone, Copy)]
pub struct Census {
    pub points: usize,
    pub dimensions: usize,
    pub form: Form,
    /// About the bytes of all its points in that form.
    pub copy_bytes: usize,
    pub largest: f64,
    pub smallest: f64,
}

pub fn same_dimensions(left: usize, right: usize) -> Result<()> {
    if left == right || left == 0 || right == 0 {
        return Ok(());
    }
    let message = format!("points have {left} dimensions on the left and {right} on the right");
    Err(Error::new(ErrorKind::Input, message))
}

impl Census {
    pub fn write(own: &Points, out: &mut Writer) {
        out.number(own.len()).number(own.dimensions());
        out.u8(Form::of(own).code());
        out.words(&[own.range.largest, own.range.smallest].map(f64::to_bits));
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let mut census = Self {
            points: reader.number(MAX_POINTS)?,
            dimensions: reader.number(MAX_DIMENSIONS)?,
            form: Form::from_code(reader.u8()?)?,
            copy_bytes: 0,
            largest: f64::from_bits(reader.u64()?),
            smallest: f64::from_bits(reader.u64()?),
        };
        census.copy_bytes = census.points * census.form.bytes(census.dimensions);
        let usable = |x| (0.0..=MAX_MAGNITUDE).contains(&x);
        let agree = (census.points == 0) == (census.dimensions == 0);
        match agree && usable(census.largest) && usable(census.smallest) {
            true => Ok(census),
            false => Err(Error::malformed("its census is out of range")),
        }
    }

    /// Opens a run, or starts it again with all points selected. It checks that the right's points are comparable with `own`.
    pub async fn ask(link: &Link, own: &Points) -> Result<Self> {
        let reply = link
            .ask(|out| own.context.greet(VERSION, out.u8(OPEN)))
            .await?;
        let theirs = Reader::whole(&reply, Self::read)?;
        same_dimensions(own.dimensions(), theirs.dimensions)?;
        Ok(theirs)
    }

    /// About the bytes of one point.
    pub fn point_bytes(&self) -> usize {
        self.copy_bytes.div_ceil(self.points.max(1))
    }

    /// Adds to `points` those that the right has left in its selection once it has read `first`,
    /// a request that is answered by the first page.
    pub async fn fetch(
        &self,
        link: &Link,
        points: &mut Points,
        first: impl FnOnce(&mut Writer),
    ) -> Result<()> {
        let mut reply = link.ask(first).await?;
        let mut point = vec![0.0; self.dimensions];
        loop {
            let more = Reader::whole(&reply, |reader| {
                let count = reader.number(self.points - points.len())?;
                for step in 0..count {
                    points.context.tick(step);
                    self.form.read(reader, &mut point)?;
                    points.push(&point)?;
                }
                let more = reader.number(count.min(1))?;
                Ok(more == 1)
            })?;
            if !more {
                return Ok(());
            }
            reply = link.ask(|out| _ = out.u8(FETCH).u8(0)).await?;
        }
    }
}
