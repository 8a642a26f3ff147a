//! The system calls that several back ends share.

use std::fmt::Display;
use std::io;
use std::os::fd::{AsFd, AsRawFd};

use libc::{c_int, socklen_t};

/// A system call's result, where a negative one stands for `errno`.
pub(super) fn check<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() {
        return Err(io::Error::last_os_error());
    }
    Ok(result)
}

/// Puts what was being done in front of an error.
pub(super) fn context(action: impl Display) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{action}: {error}"))
}

pub(super) fn set_option<T>(
    socket: impl AsFd,
    level: c_int,
    name: c_int,
    value: &T,
) -> io::Result<()> {
    let (socket, len) = (socket.as_fd().as_raw_fd(), size_of::<T>() as socklen_t);
    // SAFETY: the kernel reads at most `len` bytes of `value`.
    check(unsafe { libc::setsockopt(socket, level, name, (&raw const *value).cast(), len) })?;
    Ok(())
}

/// What an older kernel leaves out of `T` is zero.
pub(super) fn option<T: bytemuck::Pod>(
    socket: impl AsFd,
    level: c_int,
    name: c_int,
) -> io::Result<T> {
    let (mut value, mut len) = (T::zeroed(), size_of::<T>() as socklen_t);
    let socket = socket.as_fd().as_raw_fd();
    // SAFETY: the kernel writes at most `len` bytes, and any bytes make a `T`.
    check(unsafe { libc::getsockopt(socket, level, name, (&raw mut value).cast(), &mut len) })?;
    Ok(value)
}
