//! From rows to points, and from those to a party.

use super::column;
use super::records::Changes;
use crate::kinds::reading;
use crate::{Left, Row, Structure, left};
use sketchdiff_party::{Context, Error, Reader, Responder, Result};
use sketchdiff_points::{
    Gap, Metric, Outliers, Points, RobustIblt, Server, align_points, far_points,
};
use sketchdiff_sketches::Sketch;

const FAR: u8 = 0;
const ALIGN: u8 = 1;
const STORED: u8 = 2;

pub enum Task {
    Far(Gap),
    Align(Outliers),
    /// Alignment with a stored sketch, which is the reply to the one request.
    Stored,
}

impl Task {
    pub const STORED: [u8; 1] = [STORED];

    pub fn far(metric: Metric, near: f64, far: f64) -> Vec<u8> {
        let distances = [near, far].map(f64::to_le_bytes);
        [&[FAR, metric as u8], distances.as_flattened()].concat()
    }

    pub fn align(metric: Metric, outliers: i64) -> Vec<u8> {
        [&[ALIGN, metric as u8][..], &outliers.to_le_bytes()].concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let metric = |reader: &mut Reader| {
            Ok::<_, Error>(Metric::ALL[reader.number(Metric::ALL.len() - 1)?])
        };
        let distance = |reader: &mut Reader| reader.u64().map(f64::from_bits);
        Reader::whole(bytes, |reader| match reader.u8()? {
            FAR => Gap::new(metric(reader)?, distance(reader)?, distance(reader)?).map(Self::Far),
            ALIGN => Outliers::new(metric(reader)?, reader.u64()?.cast_signed()).map(Self::Align),
            STORED => Ok(Self::Stored),
            _ => Err(Error::malformed("its task is unknown")),
        })
    }
}

struct Loader {
    context: Context,
    is_bits: bool,
    task: Task,
    points: Points,
    point: Vec<f64>,
}

pub fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    Ok(Box::new(Loader {
        context: context.clone(),
        is_bits: reader.u8()? != 0,
        task: Task::from_bytes(reader.rest())?,
        points: Points::new(context),
        point: Vec::new(),
    }))
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        match column::read(row, self.is_bits, &mut self.point)? {
            true => self.points.push(&self.point),
            false => Ok(()),
        }
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let (context, own) = (self.context, self.points);
        Ok(match self.task {
            Task::Far(gap) => left(far_points(own, gap), move |added| Changes {
                dropped: Points::new(&context),
                added,
                resolution: 0.0,
            }),
            Task::Align(outliers) => left(align_points(own, outliers), Changes::from),
            Task::Stored => {
                let party = reading(context.clone(), move |stored| {
                    let _charge = context.charge(stored.len())?;
                    RobustIblt::align(&own, &Sketch::<RobustIblt>::from_bytes(stored)?)
                });
                left(party, Changes::from)
            }
        })
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(Server::new(self.points)))
    }
}
