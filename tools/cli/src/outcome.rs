//! The exit codes.

/// How a command ended, and its exit code.
pub enum Outcome {
    Done = 0,
    KeyAbsent = 1,
    Failed = 2,
}

impl Outcome {
    pub fn of_absent(keys: u64) -> Self {
        if keys == 0 {
            Self::Done
        } else {
            Self::KeyAbsent
        }
    }
}
