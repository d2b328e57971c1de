//! The one reader of users' tables: delimited text in any usual encoding, and xlsx.
//!
//! [`Table::open`] finds the header and streams the rows below it in constant memory.
//! [`Table::require`] finds a [`Column`] by its usual names and converts its unit, and
//! [`Table::clock`] reads time in any usual spelling. [`Records`] gives the bare rows of a file that
//! is no rectangle, and [`read_text`] decodes one that is no table.

mod cell;
mod clock;
mod column;
mod column_units;
mod columns;
mod dates;
mod delimiter;
mod heading;
mod layout;
mod legend;
mod library;
mod monitor;
mod number;
mod options;
mod quantities;
mod reader;
mod records;
mod relay;
mod search;
#[cfg(test)]
mod spelling_tests;
mod split;
mod sums;
#[cfg(test)]
mod tests;
mod text;
mod time_columns;
mod timing;
mod units;
mod wanted;
mod workbook;

pub use clock::Clock;
pub use column::Column;
pub use dates::{DAY, parse_moment};
pub use library::{Library, Search};
pub use options::{DateOrder, DecimalMark, Options, TimeUnit};
pub use reader::Table;
pub use records::{Records, Row};
pub use text::{Source, read_text};
pub use units::Unit;
pub use wanted::{Wanted, has_word};
