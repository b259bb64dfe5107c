//! Reads the recipes and the table of casts in docs/refactoring.md as cases.

use std::fs;

use crate::player::{Action, Added, Applies, Case, Change, read_rows};
use crate::support::repository;

pub fn cases() -> Vec<Case> {
    let page = fs::read_to_string(repository("docs/refactoring.md")).expect("the page exists");
    let section =
        |title: &str| page.split("\n## ").find(|section| section.starts_with(title)).expect("the section exists");
    let recipes: Vec<_> = section("Recipes").split("\n### ").skip(1).map(recipe).collect();
    let casts: Vec<_> = table_rows(section("Changes of type")).skip(1).map(|cells| cast(&cells)).collect();
    assert!(!recipes.is_empty() && !casts.is_empty());
    [recipes, casts].concat()
}

/// The cells of each row, without the marks around code.
fn table_rows(text: &str) -> impl Iterator<Item = Vec<String>> {
    let rows = text.lines().filter(|line| line.starts_with("| "));
    rows.map(|line| line.split('|').skip(1).map(|cell| cell.trim().replace('`', "")).collect())
}

fn recipe(text: &str) -> Case {
    let models: Vec<_> = text.split("```yaml\n").skip(1).filter_map(|block| block.split("```").next()).collect();
    let rows = |when: &str| table_rows(text).filter(|cells| cells[0] == when).collect::<Vec<_>>();
    let mut actions = vec![model(models[0], Applies::Always)];
    actions.extend(
        rows("before").iter().map(|cells| Action::Sql(format!("INSERT INTO {} VALUES {}", cells[1], cells[2]))),
    );
    actions.push(model(models[1], Applies::Always));
    actions.extend(rows("after").iter().map(|cells| query(&cells[1], &cells[2])));
    let down = if rows("down").is_empty() { rows("before") } else { rows("down") };
    if down[0][1] == "fails" {
        actions.push(Action::Goto(1, Applies::Fails(".".to_owned())));
    } else {
        actions.push(Action::Goto(1, Applies::Always));
        actions.extend(down.iter().map(|cells| query(&cells[1], &cells[2])));
    }
    case(text.lines().next().unwrap_or_default(), actions)
}

fn cast(cells: &[String]) -> Case {
    let [_, _, kind, example, survives, fails, ..] = cells else { panic!("a cast has six cells: {cells:?}") };
    let (from, to) = example.split_once(" to ").expect("two types");
    let typed = |ty: &str| format!("entities: {{ Cell: {{ properties: {{ Id: int, Held: \"{ty}\" }} }} }}");
    let insert = |id: u8, value: &str| Action::Sql(format!("INSERT INTO cells (id, held) VALUES ({id}, {value})"));
    assert_eq!(kind == "checked", !fails.is_empty(), "only a checked cast fails: {example}");
    let survives = survives.split_once(" as ");
    let mut actions = vec![model(&typed(from), Applies::Always)];
    actions.extend(survives.map(|(before, _)| insert(1, before)));
    actions.extend(match kind.as_str() {
        "safe" => vec![model(&typed(to), Applies::Always)],
        "checked" => vec![
            insert(2, fails),
            model(&typed(to), Applies::Fails("held".to_owned())),
            Action::Sql("DELETE FROM cells WHERE id = 2".to_owned()),
            Action::Goto(2, Applies::Always),
        ],
        _ => vec![Action::Model(Change { model: typed(to), added: Added::Refused(kind.clone()), ..Change::default() })],
    });
    actions.extend(survives.map(|(_, after)| query("cells (held)", &format!("({after})"))));
    case(example, actions)
}

fn case(name: &str, actions: Vec<Action>) -> Case {
    Case { name: name.to_owned(), steps: actions.into_iter().map(Into::into).collect(), ..Case::default() }
}

/// Flags stand in the comment on the first line.
fn model(yaml: &str, applies: Applies) -> Action {
    let words = yaml.lines().take(1).flat_map(str::split_whitespace);
    let flags = words.filter(|word| word.starts_with("--")).map(str::to_owned).collect();
    Action::Model(Change { model: yaml.to_owned(), flags, applies, ..Change::default() })
}

/// From `table (columns)` and `(values), (values)`.
fn query(table: &str, tuples: &str) -> Action {
    let (name, columns) = table.trim_end_matches(')').split_once(" (").expect("a table and its columns");
    let rows = read_rows(&format!("[{}]", tuples.replace('(', "[").replace(')', "]")));
    Action::Query(format!("SELECT {columns} FROM {name}"), rows)
}
