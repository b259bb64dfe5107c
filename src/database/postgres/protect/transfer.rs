//! A write by which dbx moves, fills in or recodes values. It sets off nothing of the application's, and is proven.

use super::block::{Block, Routine};
use super::reader::{Path, Reader};

pub(in crate::database::postgres) struct Transfer<'a> {
    table: Path,
    is_update: bool,
    columns: Vec<String>,
    /// One for each column.
    values: Vec<&'a str>,
    /// An UPDATE's condition, or an INSERT's query from its FROM on.
    source: &'a str,
}

impl<'a> Transfer<'a> {
    /// `None` unless it is an `UPDATE … SET … [WHERE …]` or an `INSERT INTO … (…) SELECT … FROM …`.
    pub fn read(statement: &'a str) -> Option<Self> {
        let mut reader = Reader::new(statement);
        let transfer = if reader.take("UPDATE") { Self::update(&mut reader) } else { Self::insert(&mut reader) };
        transfer.filter(|transfer| reader.is_done() && transfer.columns.len() == transfer.values.len())
    }

    /// As [`Self::read`], in a file that has no directives. A write to a seed row is laid out otherwise.
    pub fn infer(statement: &'a str) -> Option<Self> {
        let second_line = statement.lines().nth(1)?;
        let is_transfer = statement.starts_with("UPDATE ") && second_line.starts_with("SET ")
            || statement.starts_with("INSERT ") && statement.contains("\nSELECT ");
        Self::read(statement).filter(|_| is_transfer)
    }

    fn update(reader: &mut Reader<'a>) -> Option<Self> {
        let table = reader.path()?;
        reader.expect("SET")?;
        let assignment = |reader: &mut Reader<'a>| {
            let column = reader.name()?;
            reader.expect("=")?;
            Some((column, reader.text_until(&[",", "WHERE", "RETURNING"])?))
        };
        let (columns, values) = reader.separated(",", assignment)?.into_iter().unzip();
        let source = if reader.take("WHERE") { reader.text_until(&["RETURNING"])? } else { "true" };
        Some(Self { table, is_update: true, columns, values, source })
    }

    fn insert(reader: &mut Reader<'a>) -> Option<Self> {
        reader.expect("INSERT INTO")?;
        let table = reader.path()?;
        reader.expect("(")?;
        let columns = reader.separated(",", Reader::name)?;
        reader.expect(")")?;
        reader.take("OVERRIDING SYSTEM VALUE");
        reader.expect("SELECT")?;
        let values = reader.separated(",", |reader| reader.text_until(&[",", "FROM"]))?;
        Some(Self { table, is_update: false, columns, values, source: reader.text_until(&["CONFLICT", "RETURNING"])? })
    }

    pub fn before(&self) -> Block {
        let block = self.block([Routine::CheckDeferred, Routine::HoldBack, Routine::Foresee]);
        block.flag("is_update", self.is_update).texts("the_values", &self.values).text("source", self.source)
    }

    pub fn after(&self) -> Block {
        self.block([Routine::Prove, Routine::CheckDeferred, Routine::Release])
    }

    fn block(&self, routines: [Routine; 3]) -> Block {
        Block::new(routines).table("the_table", &self.table.sql()).texts("the_columns", &self.columns)
    }
}
