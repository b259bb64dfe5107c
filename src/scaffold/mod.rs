//! From a catalog to the model that a person would have written for it.
//!
//! Each name, type and expression is first tried in its short form, against what the mapping and the dialect would make
//! of that. The finished text is then loaded, mapped and compared with the catalog, as `drift` would.

mod entity;
mod expressions;
mod joins;
mod names;
mod properties;
mod references;
mod views;
mod yaml;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::catalog::{self, Catalog, Engine, Other, Table, Verdict, View};
use crate::dialect::{self, Dialect};
use crate::drift::{self, Difference};
use crate::project::MODEL_FILE;
use crate::schema::{Naming, TableName};
use crate::{Error, Result, mapping, model};
use names::Taken;
use yaml::{Map, Node};

pub(crate) struct Scaffold {
    pub text: String,
    pub entities: usize,
    /// What the model cannot say.
    pub left_out: Vec<Other>,
    /// How a database made from the model would differ, or why none can be made.
    pub check: Result<Vec<Difference>>,
}

struct Writer<'a> {
    catalog: &'a Catalog,
    engine: &'a dyn Engine,
    dialect: &'a dyn Dialect,
    naming: Naming,
    /// The model's `default_schema`.
    schema: Option<&'a str>,
    /// Whether expressions may be written over properties, and not just as the engine has them.
    translates: bool,
    /// By the name of their table. A join table has none.
    entities: HashMap<&'a TableName, Entity<'a>>,
    /// The tables that a rebuild would rob of something.
    fragile: HashSet<&'a TableName>,
}

/// The names of an entity.
struct Entity<'a> {
    table: &'a Table,
    name: String,
    /// One for each column.
    properties: Vec<String>,
}

pub(crate) fn scaffold(catalog: &Catalog, engine: &dyn Engine) -> Result<Scaffold> {
    let mut left_out = catalog.others.clone();
    left_out.extend(catalog.views.iter().filter_map(View::as_other));
    let attempt = |translates: bool| {
        let (text, entities) = write(catalog, engine, translates, &left_out)?;
        Ok::<_, Error>((check(&text, catalog, engine), text, entities))
    };
    let faults = |check: &Result<Vec<Difference>>| check.as_ref().map_or(usize::MAX, Vec::len);
    let mut best = attempt(true)?;
    if faults(&best.0) > 0 {
        best = std::cmp::min_by_key(best, attempt(false)?, |(check, ..)| faults(check));
    }
    let (check, text, entities) = best;
    Ok(Scaffold { text, entities, left_out, check })
}

fn check(text: &str, catalog: &Catalog, engine: &dyn Engine) -> Result<Vec<Difference>> {
    let schema = mapping::map(&model::load_text(Path::new(MODEL_FILE), text)?)?.schema;
    let expected = catalog::expected(&schema, engine, &catalog.default_schema)?;
    Ok(drift::compare(&expected, catalog, engine, &mut |_| Ok(Verdict::Different))?.differences)
}

fn write(catalog: &Catalog, engine: &dyn Engine, translates: bool, left_out: &[Other]) -> Result<(String, usize)> {
    let habits = engine.habits();
    let views: Vec<&View> = catalog.views.iter().filter(|view| view.obstacle.is_none()).collect();
    let mut schemas = (catalog.tables.iter().map(|table| &table.name).chain(views.iter().map(|view| &view.name)))
        .map(|name| name.schema.as_deref());
    let inline = catalog.others.iter().filter(|other| other.inline && habits.rebuilds);
    let mut writer = Writer {
        catalog,
        engine,
        dialect: dialect::of(habits.provider),
        naming: names::convention(catalog),
        schema: schemas.next().flatten().filter(|first| schemas.all(|schema| schema == Some(first))),
        translates,
        entities: HashMap::new(),
        fragile: inline.filter_map(|other| other.table.as_ref()).collect(),
    };
    let (joins, tables) = writer.find_joins();
    let mut taken = Taken::default();
    for table in &tables {
        let mut members = Taken::default();
        let property = |column: &catalog::Column| members.claim(&[names::property(&column.name, writer.naming)]);
        let properties = table.columns.iter().map(property).collect();
        writer.entities.insert(&table.name, Entity { table, name: type_name(&table.name, &mut taken), properties });
    }

    let mut root = Map::with("providers", Node::list(&[habits.provider.name()]));
    root.maybe("naming", (writer.naming == Naming::SnakeCase).then_some("snake_case"));
    root.maybe("default_schema", writer.schema);
    root.set("entities", Node::Map(writer.entities(&tables, &joins)));
    let mut section = Map::section();
    for view in views {
        let name = type_name(&view.name, &mut taken);
        section.nest(&name, writer.view(view, &name));
    }
    root.nest("views", section);

    let mut text = String::new();
    if !left_out.is_empty() {
        text.push_str("# The database also has these, which a model cannot say. Migrations leave them standing,\n");
        text.push_str("# and a database that is made from this model lacks them.\n");
        let is_fragile =
            |letter: char| letter.is_control() || "\u{2028}\u{2029}\u{feff}\u{fffe}\u{ffff}".contains(letter);
        left_out
            .iter()
            .for_each(|other| text.push_str(&format!("#   {}\n", other.to_string().replace(is_fragile, " "))));
        text.push('\n');
    }
    root.write(&mut text, 0);
    Ok((text, tables.len()))
}

/// The name of an entity or view.
fn type_name(stored: &TableName, taken: &mut Taken) -> String {
    let whole = names::pascal(&stored.name, "Table");
    let name = names::singular(&whole);
    let qualified = stored.schema.as_ref().map(|schema| names::pascal(schema, "Schema") + &name);
    taken.claim(&[name, qualified.unwrap_or(whole)])
}

impl Writer<'_> {
    /// `actual`, unless the convention makes just that of `derived`.
    fn given<'n>(&self, actual: &'n str, derived: &str) -> Option<&'n str> {
        (self.dialect.stored_name(&self.naming.apply(derived)) != actual).then_some(actual)
    }

    /// Writes `key` and `schema` where they are needed.
    fn locate(&self, map: &mut Map, key: &str, stored: &TableName, derived: &str) {
        map.maybe(key, self.given(&stored.name, derived));
        map.maybe("schema", stored.schema.as_deref().filter(|_| self.schema.is_none()));
    }
}

impl Entity<'_> {
    fn property<'n>(&'n self, column: &'n str) -> &'n str {
        self.table.column_index(column).map_or(column, |index| &self.properties[index])
    }

    fn properties_of<S: AsRef<str>>(&self, columns: &[S]) -> Vec<String> {
        columns.iter().map(|column| self.property(column.as_ref()).to_owned()).collect()
    }
}
