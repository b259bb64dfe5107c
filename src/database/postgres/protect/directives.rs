//! Each directive's form, and the routines that carry it out.

use super::block::{Block, Routine};
use super::reader::{Member, Path, Reader};
use crate::migrations::Directive;
use crate::{Error, ErrorKind, Result};

type Read = fn(&mut Reader<'_>) -> Option<Protection>;

/// Each name, the form of its argument, and what reads that.
const DIRECTIVES: [(&str, &str, Read); 12] = [
    (
        "carry",
        "TABLE table TO table, SCHEMA table [TO schema], COLUMN table.column TO table.column, or PRIVILEGES columns TO table.column",
        carry,
    ),
    ("check-deferred", "nothing", |_| Some(Block::new([Routine::CheckDeferred]).into())),
    ("check-functions", "table [RENAME (columns)] [DROP (columns)]", check_functions),
    ("check-move", "table TO [NEW] table", check_move),
    ("check-privileges", "columns TO table.column", check_privileges),
    ("check-readers", "table.column [(words)] [EXCEPT DEFAULT]", check_readers),
    ("expect-type", "table.column type [OR type]", expect_type),
    (
        "keep",
        "VIEW view [AS view], or TYPE, COLUMN, CONSTRAINT, INDEX, TRIGGER or IDENTITY and table.name [AS table.name]",
        keep,
    ),
    ("lock-views", "tables or views", lock_views),
    (
        "refuse-dependents",
        "TABLE table [EXCEPT names], VIEW view, KEY table.name, or COLUMN table.column [EXCEPT OWN]",
        refuse_dependents,
    ),
    ("refuse-references", "COLUMN table.column, or ROWS table WHERE condition", refuse_references),
    ("restore", "nothing, or ALL", |reader| {
        Some(super::restore(if reader.take("ALL") { "last" } else { "object" }, true).into())
    }),
];

pub(in crate::database::postgres) struct Protection {
    pub block: Block,
    /// A constraint that a later statement makes again.
    pub remade: Option<RemadeConstraint>,
}

impl From<Block> for Protection {
    fn from(block: Block) -> Self {
        Self { block, remade: None }
    }
}

impl Protection {
    pub fn is_named(name: &str) -> bool {
        DIRECTIVES.iter().any(|(known, ..)| *known == name)
    }

    /// `None` for a directive of another kind.
    pub fn read(directive: Directive<'_>) -> Result<Option<Self>> {
        let Some((name, form, read)) = DIRECTIVES.iter().find(|(name, ..)| *name == directive.name) else {
            return Ok(None);
        };
        let mut reader = Reader::new(directive.argument);
        match read(&mut reader).filter(|_| reader.is_done()) {
            Some(protection) => Ok(Some(protection)),
            None => Err(Error::new(ErrorKind::Files, format!("cannot read this `dbx:{name}` line"))
                .with_hint(format!("it takes {form}"))),
        }
    }

    /// For a file without directives that drops a view, and makes it again among `later`. It keeps only what a later
    /// migration can set once more, since users have mended such losses by hand.
    pub fn infer<'a>(statement: &str, mut later: impl Iterator<Item = &'a str>) -> Option<Self> {
        let view = |statement: &str, verb: &str| Reader::new(statement.strip_prefix(verb)?).path();
        let dropped = view(statement, "DROP VIEW ")?;
        later
            .any(|statement| view(statement, "CREATE VIEW ").as_ref() == Some(&dropped))
            .then(|| keep_view(&dropped, &dropped, false).texts("excepted", ["check option"]).into())
    }
}

pub(in crate::database::postgres) struct RemadeConstraint(Member);

impl RemadeConstraint {
    /// If `statement` adds this check or foreign key: a block that runs it, with NOT VALID if the old one had that.
    pub fn keeping_validity(&self, statement: &str) -> Option<Block> {
        let mut reader = Reader::new(statement.strip_prefix("ALTER TABLE ")?);
        let table = reader.path()?;
        reader.expect("ADD CONSTRAINT")?;
        let is_it = Member { table, name: reader.name()? } == self.0;
        let may_be_unchecked =
            (reader.take("CHECK") || reader.take("FOREIGN KEY")) && !statement.ends_with("NOT VALID");
        let block = Block::new([Routine::AddConstraint]).text("statement", statement);
        (is_it && may_be_unchecked).then(|| with_heir(block, Some(&self.0)))
    }
}

fn on_column(routines: impl IntoIterator<Item = Routine>, column: &Member) -> Block {
    Block::new(routines).table("the_table", &column.table.sql()).text("the_column", &*column.name)
}

fn with_heir(block: Block, heir: Option<&Member>) -> Block {
    block
        .text("new_table", heir.map(|heir| heir.table.sql()).as_deref())
        .text("new_name", heir.map(|heir| &*heir.name))
        .text("new_sibling", heir.map(|heir| heir.table.sibling(&heir.name).sql()).as_deref())
}

fn succession(block: Block, old: &Member, heir: Option<&Member>) -> Block {
    with_heir(block.table("the_table", &old.table.sql()).text("the_name", &*old.name), heir)
}

fn keeping(find: Routine, is_replaced: bool, follows_dependents: bool) -> Block {
    let block = Block::new([find, Routine::Keep]).variable("roots", "jsonb", "'[]'");
    block.flag("is_replaced", is_replaced).flag("follows_dependents", follows_dependents)
}

fn keep_view(view: &Path, heir: &Path, follows_dependents: bool) -> Block {
    let block = keeping(Routine::FindView, true, follows_dependents).table("the_table", &view.sql());
    block.text("the_name", None).text("new_table", &*heir.sql())
}

/// What the model said of the old object and no longer says, so that it is not taken for hand-made.
fn exceptions(reader: &mut Reader<'_>) -> Option<Vec<&'static str>> {
    let attribute = |reader: &mut Reader<'_>| {
        ["check option", "collation", "comment", "default", "not null"].into_iter().find(|words| reader.take(words))
    };
    reader.after("EXCEPT", |reader| reader.separated(",", attribute))
}

fn keep(reader: &mut Reader<'_>) -> Option<Protection> {
    if reader.take("VIEW") {
        let view = reader.path()?;
        let heir = if reader.take("AS") { reader.path()? } else { view.clone() };
        return Some(keep_view(&view, &heir, true).texts("excepted", exceptions(reader)?).into());
    }
    let kind = reader.name()?;
    let old = reader.member()?;
    let heir = if reader.take("AS") { reader.member()? } else { old.clone() };
    let block = match kind.as_str() {
        "type" | "column" => keeping(Routine::FindColumn, kind == "column", true).then([Routine::RememberColumn]),
        "constraint" | "index" => keeping(Routine::FindConstraint, true, true),
        "trigger" => keeping(Routine::FindTrigger, true, true),
        "identity" => keeping(Routine::FindIdentity, true, false),
        _ => return None,
    };
    let block = succession(block, &old, Some(&heir)).texts("excepted", exceptions(reader)?);
    Some(Protection { block, remade: (kind == "constraint").then_some(RemadeConstraint(heir)) })
}

fn carry(reader: &mut Reader<'_>) -> Option<Protection> {
    if reader.take("TABLE") {
        let block = Block::new([Routine::CarryTable]).table("source", &reader.path()?.sql());
        reader.expect("TO")?;
        return Some(block.text("target", &*reader.path()?.sql()).into());
    }
    if reader.take("SCHEMA") {
        let block = Block::new([Routine::CarrySchema]).table("the_table", &reader.path()?.sql());
        let schema = reader.after("TO", |reader| reader.name().map(Some))?;
        return Some(block.text("schema_name", schema.as_deref()).into());
    }
    let is_whole = reader.take("COLUMN");
    if !is_whole {
        reader.expect("PRIVILEGES")?;
    }
    let (sources, target) = flow(reader)?;
    let block =
        privileges([Routine::CarryPrivileges, Routine::CheckPrivileges], &sources, &target, &["SELECT", "UPDATE"]);
    match &sources[..] {
        _ if !is_whole => Some(block.into()),
        [source] => {
            let block = block.then([Routine::RememberColumn]).flag("is_replaced", true);
            Some(succession(block, source, Some(&target)).texts("excepted", exceptions(reader)?).into())
        }
        _ => None,
    }
}

fn check_privileges(reader: &mut Reader<'_>) -> Option<Protection> {
    let (sources, target) = flow(reader)?;
    Some(privileges([Routine::CheckPrivileges], &sources, &target, &["SELECT"]).into())
}

fn flow(reader: &mut Reader<'_>) -> Option<(Vec<Member>, Member)> {
    let sources = reader.separated(",", Reader::member)?;
    reader.expect("TO")?;
    Some((sources, reader.member()?))
}

fn privileges(
    routines: impl IntoIterator<Item = Routine>,
    sources: &[Member],
    target: &Member,
    guarded: &[&str],
) -> Block {
    Block::new(routines)
        .texts("source_tables", sources.iter().map(|source| source.table.sql()))
        .texts("source_columns", sources.iter().map(|source| &source.name))
        .table("target_table", &target.table.sql())
        .text("target_column", &*target.name)
        .texts("guarded", guarded)
}

fn check_move(reader: &mut Reader<'_>) -> Option<Protection> {
    let block = Block::new([Routine::CheckMove]).table("source", &reader.path()?.sql());
    reader.expect("TO")?;
    Some(block.flag("is_new", reader.take("NEW")).table("target", &reader.path()?.sql()).into())
}

fn check_functions(reader: &mut Reader<'_>) -> Option<Protection> {
    let block = Block::new([Routine::CheckFunctions]).table("the_table", &reader.path()?.sql());
    let (renamed, dropped) = (reader.after("RENAME (", names)?, reader.after("DROP (", names)?);
    Some(block.texts("the_columns", renamed.iter().chain(&dropped)).texts("dropped", &dropped).into())
}

fn check_readers(reader: &mut Reader<'_>) -> Option<Protection> {
    let block = on_column([Routine::CheckReaders], &reader.member()?);
    let block = block.texts("words", reader.after("(", names)?);
    Some(block.flag("has_default", reader.take("EXCEPT DEFAULT")).into())
}

/// A list, from after its opening parenthesis.
fn names(reader: &mut Reader<'_>) -> Option<Vec<String>> {
    reader.separated(",", Reader::name).filter(|_| reader.take(")"))
}

fn expect_type(reader: &mut Reader<'_>) -> Option<Protection> {
    let block = on_column([Routine::ExpectType], &reader.member()?);
    Some(block.texts("types", reader.separated("OR", |reader| reader.text_until(&["OR", ";"]))?).into())
}

fn lock_views(reader: &mut Reader<'_>) -> Option<Protection> {
    let relations = reader.separated(",", Reader::path)?;
    Some(Block::new([Routine::LockViews]).texts("relations", relations.iter().map(Path::sql)).into())
}

fn refuse_dependents(reader: &mut Reader<'_>) -> Option<Protection> {
    if reader.take("TABLE") {
        let block = Block::new([Routine::RefuseTableDependents]).table("the_table", &reader.path()?.sql());
        return Some(
            block.texts("known", reader.after("EXCEPT", |reader| reader.separated(",", Reader::name))?).into(),
        );
    }
    if reader.take("VIEW") {
        return Some(Block::new([Routine::RefuseViewDependents]).table("the_table", &reader.path()?.sql()).into());
    }
    if reader.take("KEY") {
        let block = Block::new([Routine::FindConstraint]).variable("roots", "jsonb", "'[]'");
        return Some(succession(block, &reader.member()?, None).into());
    }
    reader.expect("COLUMN")?;
    let block = on_column([Routine::RefuseColumnDependents], &reader.member()?);
    Some(block.flag("spares_own", reader.take("EXCEPT OWN")).into())
}

fn refuse_references(reader: &mut Reader<'_>) -> Option<Protection> {
    if reader.take("COLUMN") {
        return Some(on_column([Routine::RefuseReferences], &reader.member()?).into());
    }
    reader.expect("ROWS")?;
    let block = Block::new([Routine::RefuseCascade]).table("the_table", &reader.path()?.sql());
    reader.expect("WHERE")?;
    Some(block.text("condition", reader.text_until(&[";"])?).into())
}
