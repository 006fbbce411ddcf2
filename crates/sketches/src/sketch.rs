//! A sketch of any scheme, and the operations that all share.

use crate::storage::bounded;
use crate::{
    Carrier, Decode, Decoded, Error, Items, Poll, Result, Scheme, Settings, Sign, Storage,
    ValueClass, same, same_parameters,
};
use serde_json::{Map, Value};

/// A multiset under scheme `S`.
///
/// It starts with no parameters (an aggregate over no rows) or with parameters alone, and gets
/// its carrier and its words with the first value.
#[derive(Debug, Clone)]
pub struct Sketch<S, W = Vec<u64>> {
    pub(crate) scheme: Option<S>,
    pub(crate) body: Option<(Carrier, W)>,
}

impl<S: Scheme, W: Storage> Sketch<S, W> {
    /// The empty sketch without parameters, which combines with every other.
    pub fn blank() -> Self {
        Self {
            scheme: None,
            body: None,
        }
    }

    /// An empty sketch with the parameters that [`Scheme::new`] makes of `settings`.
    pub fn new(settings: &Settings) -> Result<Self> {
        Self::with_scheme(S::new(settings)?)
    }

    /// An empty sketch. It fails if even one of integers would pass [`crate::MAX_SKETCH_BYTES`].
    pub fn with_scheme(scheme: S) -> Result<Self> {
        bounded(scheme.words(scheme.carrier(ValueClass::Integer)?))?;
        Ok(Self {
            scheme: Some(scheme),
            body: None,
        })
    }

    /// The parameters, unless the sketch is [blank](Self::blank).
    pub fn scheme(&self) -> Option<&S> {
        self.scheme.as_ref()
    }

    /// How the values are held, once one has been added.
    pub fn carrier(&self) -> Option<Carrier> {
        self.body.as_ref().map(|(carrier, _)| *carrier)
    }

    /// The words, once a value has been added.
    pub fn words(&self) -> Option<&[u64]> {
        self.body.as_ref().map(|(_, words)| &**words)
    }

    /// How this sketch would hold values of `class`, and how many words it would then take.
    pub fn plan(&self, class: ValueClass) -> Result<(Carrier, usize)> {
        let scheme = self.scheme.as_ref().ok_or(Error::NoParameters)?;
        let carrier = scheme.carrier(class)?;
        Ok((carrier, bounded(scheme.words(carrier))?))
    }

    /// The scheme and the words, which are made if need be, for elements of `carrier`.
    pub fn open(&mut self, carrier: Carrier) -> Result<(&S, &mut [u64])> {
        let scheme = self.scheme.as_ref().ok_or(Error::NoParameters)?;
        let (held, words) = match &mut self.body {
            Some(body) => body,
            empty => empty.insert((carrier, W::zeroed(bounded(scheme.words(carrier))?)?)),
        };
        same("value type", *held, carrier)?;
        Ok((scheme, words))
    }

    /// Adds `copies` of each element, packed by the carrier that [`Self::plan`] gave.
    pub fn add(
        &mut self,
        carrier: Carrier,
        elements: &[u64],
        copies: i64,
        poll: Poll,
    ) -> Result<()> {
        let (scheme, words) = self.open(carrier)?;
        scheme.add(carrier, words, elements, copies, poll);
        Ok(())
    }

    /// Adds `copies` of each integer, under a scheme that holds integers exactly.
    pub fn add_integers(&mut self, values: &[i64], copies: i64) -> Result<()> {
        if self.plan(ValueClass::Integer)?.0 != Carrier::Integer {
            return Err(Error::Unsupported(format!("{} holds hashes", S::NAME)));
        }
        let elements: Vec<u64> = values.iter().map(|value| value.cast_unsigned()).collect();
        self.add(Carrier::Integer, &elements, copies, &|| ())
    }

    /// Adds or subtracts `other`. On an error, `self` still holds the same multiset.
    pub fn combine<V: Storage>(&mut self, other: &Sketch<S, V>, sign: Sign) -> Result<()> {
        let Some(theirs) = &other.scheme else {
            return Ok(());
        };
        let ours = self.scheme.get_or_insert_with(|| theirs.clone());
        same_parameters(ours.parameters(), theirs.parameters())?;
        if let Some((carrier, other)) = &other.body {
            let (scheme, words) = self.open(*carrier)?;
            scheme.combine(*carrier, words, other, sign);
        }
        Ok(())
    }

    /// The header and what is known of the content.
    pub fn describe(&self) -> Value {
        let mut facts = vec![
            ("type", S::NAME.into()),
            ("version", S::VERSION.into()),
            ("bytes", self.byte_length().into()),
        ];
        if let Some(scheme) = &self.scheme {
            facts.extend(scheme.parameters());
            if let Some((carrier, words)) = &self.body {
                facts.push(("value_type", carrier.to_string().into()));
                facts.extend(scheme.contents(*carrier, words));
            }
        }
        let named = facts
            .into_iter()
            .map(|(name, fact)| (name.to_owned(), fact));
        named.collect::<Map<_, _>>().into()
    }
}

impl<S: Decode, W: Storage> Sketch<S, W> {
    /// Lists the multiset, or says what capacity that would take.
    pub fn decode(self, poll: Poll) -> Result<Decoded> {
        match (self.scheme, self.body) {
            (Some(scheme), Some((carrier, mut words))) => scheme.decode(carrier, &mut words, poll),
            _ => Ok(Decoded::Items(Items::new(1))),
        }
    }
}
