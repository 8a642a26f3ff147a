//! ASN.1's forms as types, so that one description of an element both reads and writes it.

use std::marker::PhantomData;
use std::ops::Range;

use oxirush_ngap::aper::{Octets, Reader, Writer};

use super::{Criticality, Problem};
pub(super) use crate::signalling::codec::Result;

/// As many as Criticality Diagnostics can list.
const MAX_PROBLEMS: usize = 256;

/// Bits to read, and what has been noted so far.
pub(super) struct Input<'a, 'p> {
    pub(super) bits: Reader<'a>,
    notes: &'p mut Notes,
}

/// What reading finds beside the values.
#[derive(Default)]
pub(super) struct Notes {
    /// What has not been understood.
    pub(super) problems: Vec<Problem>,
    /// The addresses in memory from which each key was read.
    pub(super) keys: Vec<Range<usize>>,
}

/// One element of a container, with its value still encoded.
pub(super) struct Field<'a> {
    pub(super) id: u16,
    pub(super) criticality: Criticality,
    value: Octets<'a>,
}

/// The encoding of a `Value` in aligned PER.
pub(super) trait Per {
    type Value;

    /// Whether a sequence has a bit that says if the member is there.
    const OPTIONAL: bool = false;

    fn read(input: &mut Input<'_, '_>) -> Result<Self::Value>;

    fn write(value: &Self::Value, out: &mut Writer<'_>) -> Result<()>;

    /// Whether there is anything to write.
    fn is_set(_: &Self::Value) -> bool {
        true
    }

    /// Takes in what has been read.
    fn store(place: &mut Self::Value, value: Self::Value) {
        *place = value;
    }
}

impl<'a, 'p> Input<'a, 'p> {
    pub(super) fn new(bytes: &'a [u8], notes: &'p mut Notes) -> Self {
        let bits = Reader::new(bytes);
        Self { bits, notes }
    }

    pub(super) fn field(&mut self) -> Result<Field<'a>> {
        Ok(Field {
            id: self.bits.unsigned(0, 0xffff)? as u16,
            criticality: Criticality::read(self)?,
            value: self.bits.open_type()?,
        })
    }

    pub(super) fn value_of<'f>(&'f mut self, field: &'f Field<'_>) -> Input<'f, 'f> {
        Input::new(&field.value, self.notes)
    }

    pub(super) fn note(&mut self, id: u16, criticality: Criticality, missing: bool) {
        if criticality == Criticality::Ignore {
            return;
        }
        let problems = &mut self.notes.problems;
        // One that forces a rejection must not be lost behind many that do not.
        if criticality == Criticality::Reject {
            problems.truncate(MAX_PROBLEMS - 1);
        }
        if problems.len() < MAX_PROBLEMS {
            problems.push(Problem {
                id,
                criticality,
                missing,
            });
        }
    }

    pub(super) fn note_key(&mut self, octets: &[u8]) {
        let start = octets.as_ptr().addr();
        self.notes.keys.push(start..start + octets.len());
    }

    /// Reads a sequence's extension container. `take` says whether it knows the element.
    pub(super) fn extensions(
        &mut self,
        mut take: impl FnMut(u16, &mut Input<'_, '_>) -> Result<bool>,
    ) -> Result<()> {
        for _ in 0..self.bits.size(1, 0xffff)? {
            let field = self.field()?;
            if !take(field.id, &mut self.value_of(&field))? {
                self.note(field.id, field.criticality, false);
            }
        }
        Ok(())
    }

    /// Which of a choice's `known` alternatives follows. The one after them is for later releases.
    pub(super) fn choice(&mut self, known: u64) -> Result<u64> {
        match self.bits.choice(known + 1, 0, false)? {
            index if index < known => Ok(index),
            _ => Err("an alternative of a later release".into()),
        }
    }
}

pub(super) fn write_choice(out: &mut Writer<'_>, index: u64, known: u64) {
    out.index(index, known + 1, false);
}

pub(super) fn write_field(
    out: &mut Writer<'_>,
    (id, criticality): (u16, Criticality),
    value: impl FnOnce(&mut Writer<'_>) -> Result<()>,
) -> Result<()> {
    out.unsigned(id.into(), 0, 0xffff)?;
    Criticality::write(&criticality, out)?;
    let start = out.begin_open_type();
    value(out)?;
    out.end_open_type(start);
    Ok(())
}

/// An INTEGER. `OPEN` is its extension marker.
pub(super) struct Int<T, const LOW: u64, const HIGH: u64, const OPEN: bool = false>(PhantomData<T>);

impl<T, const LOW: u64, const HIGH: u64, const OPEN: bool> Per for Int<T, LOW, HIGH, OPEN>
where
    T: Copy + Into<u64> + TryFrom<u64>,
{
    type Value = T;

    fn read(input: &mut Input<'_, '_>) -> Result<T> {
        let number = match OPEN {
            true => input.bits.unsigned_extensible(LOW, HIGH)?,
            false => input.bits.unsigned(LOW, HIGH)?,
        };
        T::try_from(number).map_err(|_| format!("{number} is out of range").into())
    }

    fn write(value: &T, out: &mut Writer<'_>) -> Result<()> {
        let written = match OPEN {
            true => out.unsigned_extensible((*value).into(), LOW, HIGH),
            false => out.unsigned((*value).into(), LOW, HIGH),
        };
        Ok(written?)
    }
}

/// The index in an ENUMERATED with `ROOT` values before its extension marker, if it has one.
pub(super) struct Index<const ROOT: u64, const OPEN: bool = true>;

impl<const ROOT: u64, const OPEN: bool> Per for Index<ROOT, OPEN> {
    type Value = u8;

    fn read(input: &mut Input<'_, '_>) -> Result<u8> {
        Ok(input.bits.enumerated(ROOT, 256 - ROOT, OPEN)? as u8)
    }

    fn write(index: &u8, out: &mut Writer<'_>) -> Result<()> {
        out.index((*index).into(), ROOT, OPEN);
        Ok(())
    }
}

/// An optional member.
pub(super) struct Maybe<P, const OPTIONAL: bool = true>(PhantomData<P>);

/// A mandatory member, kept in a field that other messages leave empty.
pub(super) type Needed<P> = Maybe<P, false>;

impl<P: Per, const OPTIONAL: bool> Per for Maybe<P, OPTIONAL> {
    type Value = Option<P::Value>;
    const OPTIONAL: bool = OPTIONAL;

    fn read(input: &mut Input<'_, '_>) -> Result<Self::Value> {
        P::read(input).map(Some)
    }

    fn write(value: &Self::Value, out: &mut Writer<'_>) -> Result<()> {
        P::write(value.as_ref().ok_or("a mandatory field is empty")?, out)
    }

    fn is_set(value: &Self::Value) -> bool {
        value.is_some()
    }
}

/// An optional member whose value can itself be empty, as a list can.
pub(super) struct IfAny<P>(PhantomData<P>);

impl<P: Per> Per for IfAny<P> {
    type Value = P::Value;
    const OPTIONAL: bool = true;

    fn read(input: &mut Input<'_, '_>) -> Result<Self::Value> {
        P::read(input)
    }

    fn write(value: &Self::Value, out: &mut Writer<'_>) -> Result<()> {
        P::write(value, out)
    }

    fn is_set(value: &Self::Value) -> bool {
        P::is_set(value)
    }
}

/// An optional member that speaks by being there: by default, an ENUMERATED of one value.
pub(super) struct Flag<P = Index<1>>(PhantomData<P>);

impl<P: Per<Value: Default>> Per for Flag<P> {
    type Value = bool;
    const OPTIONAL: bool = true;

    fn read(input: &mut Input<'_, '_>) -> Result<bool> {
        P::read(input).map(|_| true)
    }

    fn write(_: &bool, out: &mut Writer<'_>) -> Result<()> {
        P::write(&P::Value::default(), out)
    }

    fn is_set(value: &bool) -> bool {
        *value
    }
}

/// A member that is read, and never written.
pub(super) struct ReadOnly<P>(PhantomData<P>);

impl<P: Per> Per for ReadOnly<P> {
    type Value = P::Value;
    const OPTIONAL: bool = true;

    fn read(input: &mut Input<'_, '_>) -> Result<Self::Value> {
        P::read(input)
    }

    fn write(_: &Self::Value, _: &mut Writer<'_>) -> Result<()> {
        Ok(())
    }

    fn is_set(_: &Self::Value) -> bool {
        false
    }
}

/// A SEQUENCE OF 1 to `MAX` items.
pub(super) struct List<P, const MAX: usize>(PhantomData<P>);

impl<P: Per, const MAX: usize> Per for List<P, MAX> {
    type Value = Vec<P::Value>;

    fn read(input: &mut Input<'_, '_>) -> Result<Self::Value> {
        let len = input.bits.size(1, MAX)?;
        (0..len).map(|_| P::read(input)).collect()
    }

    fn write(items: &Self::Value, out: &mut Writer<'_>) -> Result<()> {
        out.size(items.len(), 1, MAX)?;
        items.iter().try_for_each(|item| P::write(item, out))
    }

    fn is_set(items: &Self::Value) -> bool {
        !items.is_empty()
    }

    /// srsRAN repeats a list, once for each session.
    fn store(place: &mut Self::Value, items: Self::Value) {
        place.extend(items);
    }
}

/// Describes an ENUMERATED by its values, in order.
macro_rules! enumerated {
    ($(#[$doc:meta])* $name:ident: $value:ty = $index:ty, $values:expr) => {
        $(#[$doc])*
        pub(super) struct $name;
        $crate::signalling::e1ap::per::enumerated!(impl $name: $value = $index, $values);
    };
    (impl $name:ty: $value:ty = $index:ty, $values:expr) => {
        impl Per for $name {
            type Value = $value;

            fn read(input: &mut Input<'_, '_>) -> Result<$value> {
                let index = usize::from(<$index>::read(input)?);
                Ok(*$values.get(index).ok_or("a value of a later release")?)
            }

            fn write(value: &$value, out: &mut Writer<'_>) -> Result<()> {
                let index = $values.iter().position(|it| it == value);
                let index = index.ok_or_else(|| format!("E1AP cannot say {value:?}"))?;
                <$index>::write(&(index as u8), out)
            }
        }
    };
}

/// Describes a SEQUENCE by its members, in order, each with the field that it fills. A member named
/// `_` is passed over; if mandatory, it is written with its default. `open` or `closed` says whether
/// there is an extension marker. The extension container comes last, and is never written.
macro_rules! sequence {
    (
        $(#[$doc:meta])* $name:ident: $value:ty, $marker:ident { $($field:tt: $per:ty,)* }
        $(extensions |$it:ident, $input:ident| { $($id:pat => $take:expr,)* })?
    ) => {
        $(#[$doc])*
        pub(super) struct $name;

        #[allow(unused_mut, unused_variables)]
        impl Per for $name {
            type Value = $value;

            fn read(input: &mut Input<'_, '_>) -> Result<$value> {
                let mut it = <$value>::default();
                let has_additions = sequence!(@$marker) && input.bits.bit()?;
                let mut present = [$(!<$per>::OPTIONAL || input.bits.bit()?),*].into_iter();
                let has_extensions = input.bits.bit()?;
                $(if present.next() == Some(true) {
                    sequence!(@store it, $field, <$per>::read(input)?);
                })*
                if has_extensions {
                    input.extensions(|id, input| {
                        $(let ($it, $input) = (&mut it, input);
                        match id {
                            $($id => $take,)*
                            _ => return Ok(false),
                        })?
                        Ok(sequence!(@any $($it)?))
                    })?;
                }
                if has_additions {
                    input.bits.skip_additions()?;
                }
                Ok(it)
            }

            fn write(it: &$value, out: &mut Writer<'_>) -> Result<()> {
                if sequence!(@$marker) {
                    out.bit(false);
                }
                $(if <$per>::OPTIONAL {
                    out.bit(<$per>::is_set(sequence!(@get it, $field)));
                })*
                out.bit(false);
                $(if !<$per>::OPTIONAL || <$per>::is_set(sequence!(@get it, $field)) {
                    <$per>::write(sequence!(@get it, $field), out)
                        .map_err(|error| format!("{}: {error}", stringify!($field)))?;
                })*
                Ok(())
            }
        }
    };
    (@open) => { true };
    (@closed) => { false };
    (@any) => { false };
    (@any $it:ident) => { true };
    (@store $it:ident, _, $value:expr) => { $value };
    (@store $it:ident, self, $value:expr) => { $it = $value };
    (@store $it:ident, $field:tt, $value:expr) => { $it.$field = $value };
    (@get $it:ident, _) => { &Default::default() };
    (@get $it:ident, self) => { $it };
    (@get $it:ident, $field:tt) => { &$it.$field };
}

pub(super) use {enumerated, sequence};

enumerated!(impl Criticality: Criticality = Index<3, false>,
    [Criticality::Reject, Criticality::Ignore, Criticality::Notify]);
