//! A CSV cell with two readings is settled by the rest of its file, so a new row could change what an old one says.

use super::Source;
use crate::Result;
use crate::diff::{Settled, Sides};
use crate::mapping::Guess;
use crate::schema::Schema;

impl Source {
    /// Fails if the snapshot holds the other reading of a cell.
    pub fn check_readings(&self, snapshot: &Schema, settled: &Settled) -> Result<()> {
        /// What is wrong with one row is usually wrong with thousands.
        const MOST: usize = 10;
        if self.guesses.is_empty() || settled.schema.tables == snapshot.tables {
            return Ok(());
        }
        let sides = Sides::new(snapshot, &settled.schema, &settled.hints);
        let was_read_otherwise = |guess: &&Guess| {
            let held = sides.seeded_before(&guess.path, &guess.key, &guess.other_key);
            held.as_ref() == Some(&guess.other)
        };
        let fault = |guess: &Guess| {
            let Guess { path, taken, other, .. } = guess;
            let message = format!("the last migration has {other} for this {path}, and the file now makes it {taken}");
            let hint = if guess.is_number {
                "write `decimal_mark: point` or `decimal_mark: comma` beside `csv`, and write all numbers that way"
            } else {
                "write `date_order: dmy` or `date_order: mdy` beside `csv`, and write all dates that way"
            };
            (guess.place, message, hint)
        };
        self.model.check_places(self.guesses.iter().filter(was_read_otherwise).take(MOST).map(fault))
    }
}
