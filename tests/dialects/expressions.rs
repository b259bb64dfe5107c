//! An expression or a literal means the same on every engine.

use crate::Site;

/// Computes each expression, as a column of the given type, over one row.
#[test]
fn computed_columns_agree() {
    let columns = [
        ("decimal(18,2)", "Price - Rate", "8.90"),
        ("decimal(18,2)", "Rate", "1.01"),
        ("decimal(18,2)", "Rate * Quantity", "3.02"),
        ("decimal(18,2)", "Missing * 2", "NULL"),
        ("decimal(22,2)", "coalesce(Missing, Huge)", "12345678901234567890.12"),
        ("decimal(24,4)", "Huge", "12345678901234567890.1200"),
        ("decimal(10,2)", "Whole / 4", "1.25"),
        ("decimal(18,2)", "Price % 2", "1.90"),
        ("int", "Quantity / 2", "1"),
        ("int", "Quantity - (Quantity - 1) - -Quantity", "4"),
        ("string", "CASE WHEN Price < 10 AND Price BETWEEN 9 AND 100 AND Price IN (9.9) THEN 'yes' END", "yes"),
        ("string", "CASE WHEN NOT (Active OR Quantity = 3) THEN 'yes' ELSE 'no' END", "no"),
        (
            "string",
            "Name || Quantity || '/' || (Quantity + 1) || '/' || Price || '/' || Whole || '/' || Active",
            "Ab3/4/9.90/5.00/true",
        ),
        ("string", "Day || ' ' || At", "2024-01-02 2024-01-02 03:04:05"),
        ("string", "upper(substring(Name, 2, 1)) || length(Name) || replace(trim(' ' || Name), 'A', 'y')", "B2yb"),
        ("string", "CASE WHEN Name || '\\b' LIKE 'Ab\\b' THEN 'yes' END", "yes"),
        ("string", "CASE WHEN At > Day AND CAST(At AS date) = Day THEN 'yes' END", "yes"),
        ("date", "At", "2024-01-02"),
        ("decimal(18,2)", "C0 + C1", "9.91"),
        ("decimal(18,2)", "nullif(Price, 9.9)", "NULL"),
    ];
    let computed = |(index, (ty, sql, _)): (usize, &(&str, &str, &str))| {
        format!("      C{index}: {{ type: \"{ty}?\", stored: true, computed: {sql:?} }}\n")
    };
    let model = format!(
        "entities:
  Item:
    properties:
      Id: int
      Name: string
      Active: bool
      Quantity: int
      Price: decimal(18,2)
      Missing: decimal(18,2)?
      Huge: decimal(22,2)
      Rate: decimal(10,3)
      Whole: decimal(10,2)
      Day: date
      At: datetime
{}",
        columns.iter().enumerate().map(computed).collect::<String>()
    );
    for site in Site::on_each_engine() {
        site.migrate(&model);
        site.db.execute(
            "INSERT INTO items (name, active, quantity, price, huge, rate, whole, day, at) VALUES
             ('Ab', true, 3, '9.90', '12345678901234567890.12', 1.005, 5, '2024-01-02', '2024-01-02 03:04:05')",
        );
        for (index, (_, sql, expected)) in columns.iter().enumerate() {
            assert_eq!(site.db.value(&format!("SELECT c{index} FROM items")), *expected, "{}: {sql}", site.db.engine());
        }
    }
}

#[test]
fn text_arrives_unchanged_and_no_line_end_stands_in_a_literal() {
    let long = format!("<LF> <CR>{}", "line\r\n".repeat(2000));
    let texts = ["a\r\nb\n", "\n", "back\\slash\\n $$ $q$ 'x' \t\u{1a}", "\n-- dbx:no-transaction\n", &long];
    let rows = texts.iter().enumerate().map(|(id, text)| format!("{{ Id: {id}, Body: {} }}", serde_json::json!(text)));
    let model = format!(
        "entities:\n  Note:\n    properties: {{ Id: int, Body: {{ type: string, default: \"x\\r\\n$$\" }} }}\n    seed: [{}]",
        rows.collect::<Vec<_>>().join(", ")
    );
    for (site, by_script) in
        Site::on_each_engine().map(|site| (site, false)).chain(Site::on_each_engine().map(|site| (site, true)))
    {
        site.add(&model, &[]);
        let sql = site.project.read(site.project.migration_file("M1", &format!("{}.up.sql", site.db.engine())));
        assert!(!sql.contains('\r') && sql.lines().count() < 40, "{sql}");
        let Some(outcome) = (if by_script { site.run_script() } else { Some(site.update()) }) else { continue };
        outcome.succeeds();
        site.db.execute("INSERT INTO notes DEFAULT VALUES");
        assert_eq!(site.db.lines("SELECT body FROM notes ORDER BY id"), [&texts[..], &["x\r\n$$"]].concat());
    }
}

#[test]
fn the_clock_is_written_as_the_column_spells_it() {
    let model = "entities:
  Event:
    properties:
      Id: int
      Day: { type: date, default_sql: now() }
      At: { type: datetime, default_sql: now() }
      Instant: { type: datetimeoffset, default_sql: now() }
      Token: { type: uuid, default_sql: uuid() }";
    for site in Site::on_each_engine() {
        site.migrate(model);
        let zone = if site.is_sqlite() { "" } else { "SET timezone = 'Pacific/Kiritimati';" };
        site.db.execute(&format!(
            "{zone} INSERT INTO events DEFAULT VALUES; {}",
            zone.replace("Pacific/Kiritimati", "UTC")
        ));
        let row: Vec<String> =
            site.db.query("SELECT day, at, instant, token FROM events").concat().into_iter().flatten().collect();
        let at = chrono::NaiveDateTime::parse_from_str(&row[1], "%Y-%m-%d %H:%M:%S%.f").unwrap();
        assert!((chrono::Utc::now().naive_utc() - at).num_minutes().abs() < 10, "{row:?}");
        assert_eq!(row[0], at.date().to_string());
        assert_eq!(row[2], format!("{}{}", row[1], if site.is_sqlite() { "+00:00" } else { "+00" }));
        let token: uuid::Uuid = row[3].parse().unwrap();
        assert_eq!(
            (token.get_version_num(), token.get_variant(), &token.to_string()),
            (4, uuid::Variant::RFC4122, &row[3])
        );
    }
}

#[test]
fn a_view_that_no_longer_compiles_fails_the_migration() {
    let model = |column: &str, sql: &str| {
        format!(
            "entities: {{ Line: {{ properties: {{ Id: int, {column} }} }} }}\nviews: {{ Total: {{ sql: '{sql}', properties: {{ Qty: int }} }} }}"
        )
    };
    for sql in ["SELECT qty FROM lines", r#"SELECT "qty" FROM lines"#] {
        for site in Site::on_each_engine() {
            site.migrate(&model("Qty: int", sql));
            let before = site.db.catalog();
            site.add(&model("Count: { type: int, was: Qty }", sql), &[]);
            site.update().fails().says("qty");
            assert_eq!(site.db.catalog(), before);
        }
    }
}

#[test]
fn a_guard_reads_columns_whose_names_its_own_sql_uses() {
    let names = ["found", "value", "key", "given", "meant", "zone", "digits", "name", "counter"];
    let model = |ty: &str| {
        let properties: String = names.iter().map(|name| format!(", {name}: {ty}")).collect();
        format!("entities: {{ Linked: {{ table: linked, properties: {{ Id: int{properties} }} }} }}")
    };
    for site in Site::on_each_engine() {
        site.migrate(&model("string"));
        site.db.execute(&format!("INSERT INTO linked VALUES (1{})", ", '1.5'".repeat(names.len())));
        for ty in ["float", "'decimal(20,1)'", "double", "string"] {
            site.migrate(&model(ty));
            assert_eq!(site.db.value("SELECT * FROM linked"), format!("1{}", "|1.5".repeat(names.len())));
        }
    }
}

#[test]
fn a_provider_that_joins_later_goes_without_the_raw_sql_of_earlier_migrations() {
    let model = |table: &str| {
        let size = "{ type: 'int?', default_sql: { sqlserver: '5' }, on_update: { sqlserver: '6' } }";
        let item = format!(
            "table: {table}, properties: {{ Id: int, Size: {size} }}, checks: {{ Small: {{ sqlserver: size < 9 }} }}"
        );
        format!("providers: [sqlserver]\nnaming: snake_case\nentities: {{ Item: {{ {item} }} }}")
    };
    for site in Site::on_each_engine() {
        site.project.add("M1", &model("a")).succeeds();
        site.project.add("M2", &model("b")).succeeds();
        site.migrate("entities: { Item: { table: b, properties: { Id: int, Size: 'int?' } } }");
        site.go_to("M2").succeeds();
        site.db.execute("INSERT INTO b DEFAULT VALUES; INSERT INTO b (size) VALUES (10); UPDATE b SET id = id");
        assert_eq!(site.db.lines("SELECT size FROM b ORDER BY id"), ["NULL", "10"]);
    }
}
