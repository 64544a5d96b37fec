//! The errors for a key or a value that no index can hold.

use anyhow::{Error, anyhow};
use cbg::{MAX_KEY_LEN, MAX_VALUE_LEN};

#[cold]
pub fn key_too_long() -> Error {
    anyhow!("the key is longer than the limit of {MAX_KEY_LEN} bytes; check --format and --key")
}

#[cold]
pub fn value_too_long() -> Error {
    anyhow!(
        "the value is longer than the limit of {MAX_VALUE_LEN} bytes; keep it in its file and index that with --store offset"
    )
}
