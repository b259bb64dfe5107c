//! The T-SQL for what only SQL Server makes difficult.

use crate::support::tsql::Server;
use crate::support::{Project, catalog_difference};

fn model(entities: &str) -> String {
    format!("providers: [sqlserver]\n{entities}")
}

fn save(name: &str, sql: &str) {
    if let Some(folder) = std::env::var_os("DBX_TEST_TSQL_DIR") {
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}-{:08x}.sql", fastrand::u32(..))), sql)
            .unwrap();
    }
}

/// The up file of the last model. Each migration is followed on paper: up to a fresh create's schema, and down again.
#[track_caller]
pub fn up(models: &[&str]) -> String {
    let (project, mut server, mut last) = (Project::new(), Server::default(), String::new());
    let after = |server: &Server, sql: &str| {
        save("dialect", sql);
        let mut server = server.clone();
        server.run(sql).unwrap_or_else(|problem| panic!("{problem}\n\nin the file\n{sql}"));
        server
    };
    for (number, entities) in models.iter().enumerate() {
        let name = format!("Step{number}");
        project.write("schema.yaml", model(entities));
        project.dbx(&["migrations", "add", &name, "--allow-data-loss"]).succeeds();
        last = project.read(project.migration_file(&name, "sqlserver.up.sql"));
        let migrated = after(&server, &last);
        let fresh = after(&Server::default(), &project.dbx(&["model", "script"]).succeeds().stdout);
        let reverted = after(&migrated, &project.read(project.migration_file(&name, "sqlserver.down.sql")));
        assert_eq!(catalog_difference(&fresh.catalog(), &migrated.catalog()), None, "{last}");
        assert_eq!(catalog_difference(&server.catalog(), &reverted.catalog()), None);
        server = migrated;
    }
    last
}

fn item(rest: &str) -> String {
    format!("entities: {{ Item: {{ {rest} }} }}")
}

#[test]
fn the_example_models() {
    for name in ["ledger", "shop", "university"] {
        let project = Project::with_fixture(name);
        project.dbx(&["migrations", "add", "Initial"]).succeeds();
        let mut server = Server::default();
        for direction in ["up", "down"] {
            let sql = project.read(project.migration_file("Initial", &format!("sqlserver.{direction}.sql")));
            server.run(&sql).unwrap();
            save(name, &sql);
            insta::assert_snapshot!(format!("{name}_{direction}"), sql);
        }
        assert!(server.catalog().is_empty());
    }
}

#[test]
fn what_blocks_a_column_comes_down_and_goes_back() {
    let with = |column: &str, ty: &str| {
        item(&format!(
            "properties: {{ Id: int, Size: {{ type: {ty}, column: {column}, default: 1, comment: In cm. }}, \
             Twice: {{ type: long, computed: Size * 2 }}, Fourfold: {{ type: long, computed: Twice * 2, stored: true }}, \
             At: {{ type: datetime, on_update: now() }} }}, checks: {{ Small: Twice < 90 }}, \
             indexes: [{{ properties: [Id], name: IX, include: [Size], filter: Size > 0 }}]"
        ))
    };
    insta::assert_snapshot!(up(&[&with("Size", "int"), &with("Width", "long")]));
}

#[test]
fn a_table_is_rebuilt_to_gain_an_identity() {
    let with = |generated: &str| {
        format!(
            "entities:\n  Item: {{ comment: Sold., properties: {{ Id: {{ type: int, generated: {generated} }}, \
             Name: {{ type: string(9), default: x }}, Version: rowversion }} }}\n  \
             Part: {{ properties: {{ Id: int }}, references: {{ Item: Item }} }}"
        )
    };
    insta::assert_snapshot!(up(&[&with("never"), &with("identity")]));
}

#[test]
fn identities_and_rowversions_change_in_every_way() {
    let parts = "Part: { properties: { Id: int }, references: { Item: Item } }";
    let with = |properties: &str| format!("entities: {{ Item: {{ {properties} }}, {parts} }}");
    let start = with("properties: { Id: int, Version: rowversion }");
    let changes = [
        "properties: { Id: long, Version: rowversion }",
        "properties: { Id: string(20), Version: rowversion }",
        "properties: { Id: { type: long, convert: Id + 1000 }, Version: rowversion }",
        "key: Number, properties: { Number: int, Version: rowversion }",
        "key: Number, properties: { Number: int, Id: int, Version: rowversion }",
        "properties: { Id: int, Stamp: rowversion }",
        "properties: { Id: { type: long, convert: Id + 1 }, Level: { type: int, default: 1 }, Version: rowversion }",
        "properties: { Id: int, Version: long }",
    ];
    for change in changes {
        up(&[&start, &with(change)]);
    }
    up(&[&item("properties: { Id: int }"), &item("key: Number, properties: { Number: long }")]);
    up(&[&item("key: [], properties: { A: int }"), &item("key: [], properties: { B: rowversion }")]);
}

#[test]
fn a_type_is_altered_in_place_only_where_the_engine_converts_as_dbx_does() {
    let pairs = [
        ("int", "long", true),
        ("string(9)", "string(3)", true),
        ("decimal(9,4)", "int", true),
        ("date", "datetime", true),
        ("datetime", "string", false),
        ("bool", "string", false),
        ("uuid", "string", false),
        ("double", "string", false),
        ("double", "decimal(30,20)", false),
        ("float", "double", false),
        ("datetimeoffset", "datetime", false),
        ("string, length: 5, fixed_length: true", "string(5)", false),
    ];
    for (from, to, in_place) in pairs {
        let with = |ty: &str| item(&format!("properties: {{ Id: int, Value: {{ type: {ty} }} }}"));
        let sql = up(&[&with(from), &with(to)]);
        assert_eq!(!sql.contains("DROP COLUMN"), in_place, "{from} to {to}:\n{sql}");
    }
}

#[test]
fn the_guards_and_conversions_of_changed_types() {
    let pairs = [
        ("string", "string, length: 5, unicode: false, fixed_length: true"),
        ("string", "decimal(9,2)"),
        ("string", "bool"),
        ("string", "double"),
        ("string", "uuid"),
        ("string", "date"),
        ("string", "time"),
        ("string", "json"),
        ("long", "short"),
        ("long", "double"),
        ("double", "float"),
        ("double", "decimal(9,2)"),
        ("bytes", "bytes, length: 4, fixed_length: true"),
        ("datetimeoffset", "string(40)"),
        ("datetime", "datetime, column_type: smalldatetime"),
        ("string(9), unicode: false", "string(9), unicode: false, collation: Cyrillic_General_CI_AS"),
    ];
    let with = |side: fn(&(&'static str, &'static str)) -> &'static str| {
        let properties =
            pairs.iter().enumerate().map(|(at, pair)| format!(", V{at}: {{ type: {}, nullable: true }}", side(pair)));
        item(&format!("properties: {{ Id: int{} }}", properties.collect::<String>()))
    };
    insta::assert_snapshot!(up(&[&with(|pair| pair.0), &with(|pair| pair.1)]));
}

#[test]
fn json_is_read_and_written_with_what_sql_server_2016_has() {
    let with = |street: &str, home: &str, former: &str| {
        format!(
            "owned: {{ Address: {{ properties: {{ {street}, Floor: 'int?' }} }} }}\n{}",
            item(&format!(
                "properties: {{ Id: int }}, owns: {{ Home: {{ type: Address, {home} }}, Former: {{ type: Address, many: true, {former} }} }}"
            ))
        )
    };
    let (tables, json) = (with("Street: string", "", ""), with("Street: string", "json: true", "json: true"));
    let renamed = with("Road: { type: string, was: Street }", "json: true", "json: true");
    insta::assert_snapshot!([up(&[&tables, &json]), up(&[&json, &renamed]), up(&[&json, &tables])].join("\n----\n"));
}

#[test]
fn enum_members_are_told_apart_by_case_and_spaces() {
    let with = |store: &str| {
        let state = format!("enums: {{ State: {{ values: {{ Paid: 1, Sent: 2 }}, store: {store}, check: false }} }}");
        format!("{state}\n{}", item("properties: { Id: int, State: State }"))
    };
    insta::assert_snapshot!(up(&[&with("string"), &with("int")]));
}

#[test]
fn a_filter_is_brought_into_the_form_that_the_engine_takes() {
    let with = |filter: &str| {
        item(&format!(
            "properties: {{ Id: int, N: 'int?', B: bool, S: {{ type: string(5), unicode: false }}, C: {{ type: int, computed: Id }} }}, \
             indexes: [{{ properties: [N], unique: true, filter: \"{filter}\" }}]"
        ))
    };
    let filters = [
        ("NOT B AND 5 < N", "[B] = 0 AND [N] > 5 AND [N] IS NOT NULL"),
        ("N IS NOT NULL AND (S = 'a' OR S = 'b')", "[N] IS NOT NULL AND [S] IN ('a', 'b')"),
        ("NOT (N < -1 OR Id IN (1, 2))", "[N] >= -1 AND [Id] <> 1 AND [Id] <> 2 AND [N] IS NOT NULL"),
        ("N BETWEEN 1 AND 2", "[N] >= 1 AND [N] <= 2 AND [N] IS NOT NULL"),
    ];
    for (filter, expected) in filters {
        let sql = up(&[&with(filter)]);
        assert!(sql.contains(&format!("([N]) WHERE {expected};")), "{filter}:\n{sql}");
    }
    for filter in ["N > Id", "N = 1 OR B", "S LIKE 'a%'", "lower(S) = 'a'", "C = 1"] {
        let project = Project::new();
        project
            .add("Initial", &model(&with(filter)))
            .fails()
            .says("cannot filter the index IX_Items_N")
            .says("map by provider");
        assert!(project.migrations().is_empty());
    }
}

#[test]
fn a_unique_computed_column_is_filtered_by_its_inputs() {
    let with = |column: &str| {
        item(&format!(
            "properties: {{ Id: int, Mail: {{ type: 'string(99)?', column: {column} }}, \
             Folded: {{ type: 'string(99)?', computed: lower(Mail), unique: true }} }}"
        ))
    };
    assert!(up(&[&with("Mail"), &with("Email")]).contains("([Folded]) WHERE [Email] IS NOT NULL;"));
}

#[test]
fn what_the_engine_cannot_do_is_refused_with_a_way_out() {
    let refused = [
        ("properties: { Id: int, A: { type: string(5000), index: true } }", "its type is nvarchar(max)"),
        ("key: [], properties: { A: { type: datetime, on_update: now() } }", "needs a key"),
        ("properties: { Id: int, A: { type: 'int?', computed: 'nullif(Id, 1)', unique: true } }", "many NULLs"),
    ];
    for (entity, message) in refused {
        Project::new().add("Initial", &model(&item(entity))).fails().says(message).says("hint:");
    }
}

#[test]
fn expressions_and_values() {
    let sql = up(&[r#"
entities:
  Item:
    properties:
      Id: int
      Name: string
      Code: { type: string(3), fixed_length: true, unicode: false }
      Tiny: byte
      Open: bool
      Day: { type: date, column_type: datetime, default: 2025-01-02 }
      At: { type: datetimeoffset, default_sql: now() }
      Ratio: { type: double, default: 0.5 }
      Span: { type: duration, default: "00:01:00" }
      Label: { type: string(50), computed: "trim(Code) || '-' || Id || substring(Name, 2)" }
      Letters: { type: int, computed: length(Code) + Tiny * Tiny }
      Big: { type: bool, computed: Id > 9 AND Open, stored: true }
    checks:
      Marked: NOT Open OR Name LIKE '[x]%'
      Recent: Day > '2020-01-01'
    seed:
      - { Id: 1, Name: "a\\\nb's", Code: é, Tiny: 1, Open: true, At: "2025-01-02 03:04:05.6+02:00" }
"#]);
    insta::assert_snapshot!(sql);
}

#[test]
fn long_values_and_many_rows() {
    let rows: String = (2..=2500).map(|id| format!("      - {{ Id: {id}, Name: x }}\n")).collect();
    let lines = "line\\n".repeat(900);
    let sql = up(&[&format!(
        "entities:\n  Item:\n    properties: {{ Id: int, Name: string }}\n    seed:\n      - {{ Id: 1, Name: \"{lines}\" }}\n{rows}"
    )]);
    assert!(
        sql.contains("(1, CONCAT(CONCAT(CAST(N'' AS nvarchar(max)), "),
        "the text would be cut at 4,000 characters"
    );
    assert_eq!(sql.matches("NCHAR(10)").count(), 900);
    assert_eq!(sql.matches(", N'x')").count(), 2499);
}

#[test]
fn users_text_stays_text_under_sqlcmd() {
    let sql = up(&[r#"
entities:
  Item:
    table: "a]'$(b)"
    comment: "one\nGO\n$(two)"
    properties: { Id: int, Name: { type: string, default: "$(name)" } }
    seed: [{ Id: 1, Name: "x\nGO\n:quit" }]
views:
  Go: { sql: "SELECT 'a\nGO\nb' AS\n  v", properties: { v: string } }
"#]);
    insta::assert_snapshot!(sql);
}

#[test]
fn schemas_are_made_left_and_dropped() {
    let with = |place: &str| item(&format!("{place} properties: {{ Id: int, Size: {{ type: int, default: 1 }} }}"));
    let (own, sales) = (with(""), with("schema: sales,"));
    up(&[&own, &with("schema: dbo,"), &with("schema: old, table: Things,"), &sales]);
    insta::assert_snapshot!(up(&[&sales, &own]));
}

#[test]
fn defaults_that_would_share_a_name_do_not() {
    let table = |name: &str, column: &str| {
        format!("{{ table: {name}, properties: {{ Id: int, {column}: {{ type: int, default: 1 }} }} }}")
    };
    let sql = up(&[&format!("entities: {{ A: {}, B: {} }}", table("A_B", "C"), table("A", "B_C"))]);
    assert_eq!(sql.matches("CONSTRAINT [DF_A_B_C_").count(), 2);
}
