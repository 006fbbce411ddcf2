//! The right side of both protocols.

use crate::form::Form;
use crate::request::{self, Census, PAGE_BYTES, VERSION};
use crate::{Points, align, far, fingerprint};
use sketchdiff_party::{Buffer, Error, Reader, Responder, Result, Writer};

/// Answers [`crate::far_points`] and [`crate::align_points`].
pub struct Server {
    own: Points,
    /// How points are sent.
    form: Form,
    /// The rows that the left may still want. A run starts with all and narrows them.
    selection: Buffer<u32>,
    /// The open round of `far_points`, whose keys are those of the selection.
    round: Option<far::Round>,
}

impl Server {
    /// Takes the right's points, which must be loaded under the same key as the left's.
    pub fn new(own: Points) -> Self {
        Self {
            selection: own.context.buffer(),
            form: Form::of(&own),
            round: None,
            own,
        }
    }

    fn round(&mut self) -> Result<&mut far::Round> {
        let open = self.round.as_mut();
        open.ok_or_else(|| Error::malformed("no round is open"))
    }

    /// Reads the last verdict on the open round, if there is one, and narrows the selection by it.
    fn close_round(&mut self, reader: &mut Reader) -> Result<()> {
        if reader.number(1)? == 1 {
            self.round()?.keep(reader)?;
        }
        if let Some(round) = self.round.take() {
            let mut kept = round.kept().iter();
            self.selection.retain(|_| kept.next() == Some(&true));
        }
        Ok(())
    }

    /// Sends the first points of the selection, and takes them out of it.
    fn page(&mut self, out: &mut Writer) -> Result<()> {
        let (form, dimensions) = (self.form, self.own.dimensions());
        let count = (PAGE_BYTES / form.bytes(dimensions).max(1)).min(self.selection.len());
        out.number(count);
        let rows = self.selection[..count].iter().map(|&row| row as usize);
        self.own.in_chunks(rows, |chunk| {
            let points = chunk.chunks_exact(dimensions);
            points.for_each(|point| form.write(point, out));
            Ok(())
        })?;
        self.selection.with_room(0)?.drain(..count);
        out.u8((!self.selection.is_empty()).into());
        Ok(())
    }

    fn dispatch(&mut self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        match reader.u8()? {
            request::OPEN => {
                self.own.context.read_greeting(VERSION, reader)?;
                self.round = None;
                self.selection = self.own.context.collect(0..self.own.len() as u32)?;
                Census::write(&self.own, out);
                Ok(())
            }
            request::FETCH => {
                self.close_round(reader)?;
                self.page(out)
            }
            request::ROUND => {
                self.close_round(reader)?;
                let round = far::Round::open(&self.own, &self.selection, reader, out)?;
                self.round.insert(round).list(reader, out)
            }
            request::LIST => self.round()?.list(reader, out),
            request::KEEP => self.round()?.keep(reader),
            request::SIZE_ESTIMATE => align::answer_size_estimate(&self.own, reader, out),
            request::TABLE => align::answer_table(&self.own, reader, out),
            request::PICK => {
                self.round = None;
                self.selection = align::answer_pick(&self.own, reader)?;
                self.page(out)
            }
            _ => Err(Error::malformed("its request is unknown")),
        }
    }
}

impl Responder for Server {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        if let [request::SETS, inner @ ..] = request {
            return self.round()?.reconcile(inner);
        }
        let _charge = self.own.context.charge(request.len())?;
        let mut out = self.own.context.writer();
        match request {
            fingerprint::REQUEST => self.form = fingerprint::answer(&self.own, &mut out)?,
            _ => Reader::whole(request, |reader| self.dispatch(reader, &mut out))?,
        }
        out.finish()
    }
}
