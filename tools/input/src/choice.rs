//! Options that take one of a few words.

use cbg::Duplicates;

/// A type whose values users give by name.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each value, its name, and a line of help.
    const ALL: &[(Self, &str, &str)];

    /// The value that is called `name`, in any letter case.
    ///
    /// # Errors
    ///
    /// A message that lists the names.
    fn named(name: &str) -> Result<Self, String> {
        let found = (Self::ALL.iter()).find(|(_, word, _)| word.eq_ignore_ascii_case(name));
        found.map(|&(value, ..)| value).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|&(_, name, _)| name).collect();
            format!("expected one of {}", names.join(", "))
        })
    }

    /// What users call this value.
    fn name(self) -> &'static str {
        let found = Self::ALL.iter().find(|(value, ..)| *value == self);
        found.map_or("", |&(_, name, _)| name)
    }
}

impl Choice for Duplicates {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Refuse, "error", "Refuse any repeated key"),
        (Self::First, "first", "Keep a key's first value"),
        (Self::Last, "last", "Keep its last value"),
        (Self::All, "all", "Keep all its values, in order"),
    ];
}
