//! A decoder's failures, in words about the file.

use std::cell::Cell;
use std::io::ErrorKind;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use anyhow::{Result, anyhow};
use symphonia::core::errors::Error;

const NOT_AUDIO: &str = "it is not WAV, W64, FLAC, AIFF, CAF, Ogg, MP3, MP4, MOV, MKV or WebM";

pub(super) fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => anyhow!("it is damaged or cut short"),
        Error::IoError(error) if error.kind() == ErrorKind::InvalidInput => {
            anyhow!("its header is damaged or unfinished")
        }
        Error::IoError(error) => error.into(),
        Error::Unsupported(reason) if reason.contains("probe") => anyhow!(NOT_AUDIO),
        Error::Unsupported(reason) if reason.contains("missing") => anyhow!("it is damaged or cut short ({reason})"),
        Error::Unsupported(reason) => anyhow!("its encoding is not supported ({reason})"),
        Error::DecodeError(reason) | Error::LimitError(reason) => anyhow!("it is damaged ({reason})"),
        Error::ResetRequired => anyhow!("it is several streams joined together"),
        error => anyhow!("it is damaged ({error})"),
    }
}

/// Some damaged files make a decoder panic. That is a fault in the file, and is reported as one.
pub(super) fn without_panic<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_DECODING: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_DECODING.get() {
                report(panic);
            }
        }));
    });
    IS_DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_DECODING.set(false);
    outcome.unwrap_or_else(|_| Err(anyhow!("it is damaged (the decoder gave up)")))
}
