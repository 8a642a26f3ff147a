//! What every call does at the border: check what C hands in, and let no panic out.

use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_int};
use std::fmt::Display;
use std::mem::{MaybeUninit, transmute_copy};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{ptr, slice};

use upsec_control::keys::KeyError;
use upsec_dataplane::pdcp::ConfigError;

use crate::status::set_last_error;
use crate::status::upsec_status_t::{self, *};

/// Runs the body of a call. An error or a panic becomes a status and the thread's last error.
#[inline]
pub(crate) fn call(body: impl FnOnce() -> Result<()>) -> upsec_status_t {
    attempt(body).err().unwrap_or(UPSEC_OK)
}

/// [`call`] for a body that has a value.
#[inline]
pub(crate) fn attempt<T>(body: impl FnOnce() -> Result<T>) -> Result<T, upsec_status_t> {
    let result = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied());
        let text = format!("a fault in upsec: {}", message.unwrap_or("unknown"));
        Err(Error::new(UPSEC_ERR_INTERNAL, text))
    });
    result.map_err(|error| {
        set_last_error(&error.text);
        error.status
    })
}

/// The body of a constructor: stores the new handle in `place`, or else NULL.
pub(crate) fn create<T>(
    place: Option<&mut *mut T>,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> upsec_status_t {
    call(|| {
        let place = given(place, name)?;
        *place = ptr::null_mut();
        *place = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) struct Error {
    status: upsec_status_t,
    text: Cow<'static, str>,
}

impl Error {
    pub(crate) fn new(status: upsec_status_t, text: impl Into<Cow<'static, str>>) -> Self {
        let text = text.into();
        Self { status, text }
    }

    pub(crate) fn invalid(text: impl Display) -> Self {
        Self::new(UPSEC_ERR_INVALID, text.to_string())
    }

    /// The result of a burst. It does not allocate, since forged packets can cause it.
    pub(crate) fn unless_all(done: bool) -> Result<()> {
        let text = "a packet of the burst has failed: see the status of each";
        done.then_some(())
            .ok_or_else(|| Self::new(UPSEC_ERR_SOME_FAILED, text))
    }

    #[cold]
    fn null(name: &str) -> Self {
        Self::new(UPSEC_ERR_NULL, format!("{name} is NULL"))
    }
}

impl From<ConfigError> for Error {
    fn from(error: ConfigError) -> Self {
        match error {
            ConfigError::SameKey => Self::new(UPSEC_ERR_SAME_KEY, error.to_string()),
            _ => Self::invalid(error),
        }
    }
}

impl From<KeyError> for Error {
    fn from(error: KeyError) -> Self {
        Self::invalid(error)
    }
}

/// The argument called `name`, unless it is NULL.
#[inline]
pub(crate) fn given<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Error::null(name))
}

/// C's pointer and length, which may be NULL and 0, checked so that they can make a slice.
#[inline]
pub(crate) fn array<T>(first: *const T, len: usize, name: &str) -> Result<*mut [T]> {
    let first = match (first.is_null(), len) {
        (_, 0) => ptr::dangling(),
        (true, _) => return Err(Error::null(name)),
        _ if len > isize::MAX as usize / size_of::<T>() => {
            return Err(Error::invalid(format!("{name} cannot have {len} elements")));
        }
        _ => first,
    };
    Ok(ptr::slice_from_raw_parts_mut(first.cast_mut(), len))
}

/// The string at `text`, which must be NULL or end with a zero; `None` for NULL.
pub(crate) unsafe fn string<'a>(text: *const c_char, name: &str) -> Result<Option<&'a str>> {
    // SAFETY: the caller's promise.
    let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_str());
    text.transpose()
        .map_err(|_| Error::invalid(format!("{name} is not UTF-8")))
}

/// As much of `text` as fits, ended by a zero.
pub(crate) fn c_text<const N: usize>(text: &str) -> [c_char; N] {
    let text = &text.as_bytes()[..text.floor_char_boundary(N - 1)];
    std::array::from_fn(|at| text.get(at).map_or(0, |&byte| byte as c_char))
}

/// A C enum, with the meaning of each of its values.
pub(crate) trait Enum: Copy + 'static {
    type Meaning: Copy + PartialEq + 'static;
    const MEANINGS: &[(Self, Self::Meaning)];

    /// The meaning of what C has stored in the argument or field called `name`.
    fn read(raw: MaybeUninit<Self>, name: &str) -> Result<Self::Meaning> {
        const { assert!(size_of::<Self>() == size_of::<c_int>()) };
        // SAFETY: a C enum is an int, and C has stored one.
        let number = |it| unsafe { transmute_copy::<MaybeUninit<Self>, c_int>(&it) };
        let mut all = Self::MEANINGS.iter();
        let found = all.find(|it| number(MaybeUninit::new(it.0)) == number(raw));
        let unknown = || format!("{name}: {} is no value of its enum", number(raw));
        found
            .map(|it| it.1)
            .ok_or_else(|| Error::invalid(unknown()))
    }

    fn of(meaning: Self::Meaning) -> Self {
        let found = Self::MEANINGS.iter().find(|it| it.1 == meaning);
        found.expect("the enum has a value for every meaning").0
    }
}

/// A struct that starts with its `size: u32`, and that later releases may extend.
///
/// Each has had one layout so far. One that grows must keep taking the earlier sizes, with zero for
/// the fields that they lack, and must end without padding, where a new field could hide.
pub(crate) trait Versioned: Sized {
    const NAME: &str;

    /// The caller's struct, unless it sets fields that this release would ignore.
    ///
    /// `pointer` must be NULL or valid for the size that it states.
    unsafe fn read<'a>(pointer: *const Self) -> Result<&'a Self> {
        // SAFETY: the caller's promise.
        let later_len = unsafe { Self::size(pointer) }? - size_of::<Self>();
        // SAFETY: the fields of later releases lie within the stated size.
        let later = unsafe { slice::from_raw_parts(pointer.add(1).cast::<u8>(), later_len) };
        if later.iter().any(|&byte| byte != 0) {
            let (name, release) = (Self::NAME, env!("CARGO_PKG_VERSION"));
            let text = format!("{name} sets a field that upsec {release} does not have");
            return Err(Error::new(UPSEC_ERR_VERSION, text));
        }
        // SAFETY: so do ours.
        Ok(unsafe { &*pointer })
    }

    /// The size that the struct states, if it holds all our fields. `pointer` must be NULL or valid.
    unsafe fn size(pointer: *const Self) -> Result<usize> {
        // SAFETY: the caller's promise; in every release the size comes first.
        let size = *given(unsafe { pointer.cast::<u32>().as_ref() }, Self::NAME)? as usize;
        if !(size_of::<Self>()..=4096).contains(&size) {
            let text = format!("{}->size is {size}: set it to the sizeof", Self::NAME);
            return Err(Error::new(UPSEC_ERR_VERSION, text));
        }
        Ok(size)
    }
}
