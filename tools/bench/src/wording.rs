//! Values as words, for titles, messages and the names of files.

use clap::ValueEnum;

/// The word for a value on the command line.
pub fn word(value: &impl ValueEnum) -> String {
    let value = value.to_possible_value().expect("no variant is skipped");
    value.get_name().to_owned()
}

/// A count as prose would give it.
pub fn amount(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ if count.is_multiple_of(1_000_000) => format!("{} million", count / 1_000_000),
        1000..1_000_000 => format!("{},{:03}", count / 1000, count % 1000),
        _ => format!("{:.1} million", count as f64 / 1e6),
    }
}
