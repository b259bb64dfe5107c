//! CSV seeds as people and spreadsheets save them.

use crate::support::{self, Project};
use crate::{model, script, update};

const CLEAN: &str = "Id,Name,UnitPrice,Stock,Active,Since\n\
                     1,\"Café, \"\"crème\"\"\",1234.50,12000,true,2020-01-31\n\
                     2,007,0.25,-3,false,2021-02-03\n";

fn project(csv: impl AsRef<[u8]>, options: &str) -> Project {
    let properties = "Id: int, Name: string, UnitPrice: decimal, Stock: int, Active: bool, Since: date";
    let seed = format!("csv: données/my items.csv, {options}");
    let project =
        Project::with_model(&format!("entities:\n  Item:\n    properties: {{ {properties} }}\n    seed: {{ {seed} }}"));
    project.write("données/my items.csv", csv);
    project
}

#[test]
fn other_spellings_give_the_same_rows() {
    let expected = script(&project(CLEAN, ""));
    assert!(expected.contains(r#"(1, 'Café, "crème"', '1234.50', 12000, 1, '2020-01-31')"#), "{expected}");
    let texts = [
        "sep=;\nPrice list;;\n\nID; name ;Unit Price;STOCK;active;since;\n1;Café, \"crème\";1.234,5;12.000;TRUE;31.01.2020;\n;;;\n2;007;0,25;−3;no;03.02.2021;",
        "since\tid\tname\tunit_price\tstock\tactive\n1/31/2020\t1\tCafé, \"crème\"\t1,234.50\t12,000\tyes\n  \n2/3/2021\t2.0\t007\t.25\t-3\t0\n",
        "Id, Name, UnitPrice, Stock, Active, Since\n1, \"Café, \"\"crème\"\"\", \"1 234,50\", 1.2e4, Y, 31/01/2020\n2, \"007\", \"0,25\", -3, N, 3 Feb 2021\n",
    ];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(crate::input::savings(CLEAN)) {
        assert_eq!(script(&project(&bytes, "")), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn what_has_two_readings_waits_for_the_model_to_say() {
    let csv = "Id;Name;UnitPrice;Stock;Active;Since;Notes\n1;a;1,250;1;1;01/02/2020;x\n";
    project(csv, "").dbx(&["model", "validate"]).fails().says("no property `Notes`");
    let outcome = project(csv, "ignore: Notes").dbx(&["model", "validate"]).fails().says("my items.csv:2");
    outcome.says("could be 1250 or 1.250").says("could be 2020-02-01 or 2020-01-02");
    assert!(
        script(&project(csv, "ignore: Notes, decimal_mark: comma, date_order: mdy"))
            .contains("'1.25', 1, 1, '2020-01-02'")
    );
    assert!(
        script(&project(csv, "ignore: Notes, decimal_mark: point, date_order: dmy"))
            .contains("'1250.00', 1, 1, '2020-02-01'")
    );
}

#[test]
fn damage_is_shown_at_its_line() {
    let rows = [
        ("3,\"open,1,1,1,2020-01-01\n4,a,1,1,1,2020-01-01", "never closed"),
        ("3,a,1,5,1,1,2020-01-01", "no column in the header"),
        ("3,a,1", "3 of the header's 6 fields"),
        ("3,a,1.005,1,1,2020-01-01", "`1.005` is not a value of type decimal(18,2)"),
        ("3,a,1,1.5,1,2020-01-01", "`1.5` is not a value of type int"),
        ("3,a,1,1,1,43861", "`43861` is not a value of type date"),
        ("3,a,,1,1,2020-01-01", "`Item.UnitPrice` is required"),
        ("2,a,1,1,1,2020-01-01", "duplicate seed row"),
    ];
    for (row, expected) in rows {
        project(format!("{CLEAN}{row}"), "").dbx(&["model", "validate"]).fails().says("items.csv:4").says(expected);
    }
    project("", "").dbx(&["model", "validate"]).fails().says("no header");
    project(b"Id,Name\n1,caf\xe9\n2,caf\xc3\xa9", "").dbx(&["model", "validate"]).fails().says("line 2 is not UTF-8");
}

#[test]
fn cells_reach_owned_values_and_one_change_is_one_update() {
    const MODEL: &str = "naming: snake_case\nproviders: [sqlite, postgres]
owned: { Place: { properties: { City: string, Zip: string } } }
entities:
  Shop:
    properties: { Id: int, Rank: { type: int, default: 5 } }
    owns: { Site: Place?, Stops: { type: Place, many: true, table: stops } }
    seed: { csv: shops.csv }";
    let csv = |city| {
        format!(
            "Id,Rank,Site.City,site_zip,Stops\n1,,{city},,\"[{{\"\"Id\"\":7,\"\"City\"\":\"\"x\"\",\"\"Zip\"\":\"\"y\"\"}}]\"\n2,1,,,\n"
        )
    };
    for db in support::databases() {
        let project = Project::new();
        for (name, city) in [("First", "Oslo"), ("Second", "Bern")] {
            project.write("shops.csv", csv(city));
            project.add(name, MODEL).succeeds();
        }
        project.dbx(&["database", "update", "--connection", db.url()]).succeeds();
        assert_eq!(db.value("SELECT id FROM shops WHERE rank = 5 AND site_city = 'Bern' AND site_zip = ''"), "1");
        assert_eq!(db.value("SELECT id FROM shops WHERE site_city IS NULL AND site_zip IS NULL"), "2");
        assert_eq!(db.value("SELECT shop_id FROM stops WHERE id = 7"), "1");
        assert_eq!(project.read(project.migration_file("Second", "sqlite.up.sql")).matches("UPDATE").count(), 1);
    }
}

fn parts(options: &str) -> String {
    let properties = r#"Id: int, Weight: "decimal(10,3)", Price: "decimal(10,2)""#;
    model(&format!("entities: {{ Part: {{ properties: {{ {properties} }}, seed: {{ csv: parts.csv, {options} }} }} }}"))
}

#[test]
fn a_new_row_does_not_change_how_the_old_ones_are_read() {
    for db in support::databases() {
        let project = Project::new();
        project.write("parts.csv", "Id,Weight,Price\n1,1.250,3\n");
        project.add("First", &parts("")).succeeds();
        project.write("parts.csv", "Id,Weight,Price\n1,1.250,3\n2,2,\"4,5\"\n");
        let before = project.files();
        project.add("Second", &parts("")).fails().says("parts.csv:2").says("decimal_mark");
        assert_eq!(project.files(), before);

        // A row that reads alike needs no word, and neither does an edit of the cell itself.
        project.write("parts.csv", "Id,Weight,Price\n1,1.500,3\n2,2,4.5\n");
        project.add("Second", &parts("")).succeeds();
        update(&project, &db);
        assert_eq!(db.value("SELECT id FROM parts WHERE weight = 1.5"), "1");
        project.write("parts.csv", "Id,Weight,Price\n1,1.500,3\n2,2,\"4,5\"\n");
        project.add("Third", &parts("decimal_mark: comma")).succeeds();
        update(&project, &db);
        assert_eq!(db.value("SELECT id FROM parts WHERE weight = 1500"), "1");
    }
}

#[test]
fn a_changed_reading_is_seen_in_dates_keys_and_json_and_through_a_rename() {
    let rows = [
        (
            "properties: { Id: int, Day: date }",
            "properties: { Id: int, Day: date }",
            "Id,Day\n1,01.02.2020\n",
            "2,01.13.2020",
        ),
        (
            "key: Day, properties: { Day: date, N: int }",
            "key: Day, properties: { Day: date, N: int }",
            "Day,N\n01.02.2020,1\n",
            "01.13.2020,2",
        ),
        (
            "properties: { Id: int }, owns: { At: { type: When, json: true } }",
            "properties: { Id: int }, owns: { At: { type: When, json: true } }",
            "Id,At.Day\n1,01.02.2020\n",
            "2,01.13.2020",
        ),
        (
            "properties: { Id: int, Day: date }",
            "properties: { Id: int, On: { type: date, was: Day, column: day } }",
            "Id,day\n1,01.02.2020\n",
            "2,01.13.2020",
        ),
    ];
    let feasts = |entity| {
        model(&format!(
            "owned: {{ When: {{ properties: {{ Day: date }} }} }}\nentities: {{ Feast: {{ {entity}, seed: {{ csv: days.csv }} }} }}"
        ))
    };
    for (before, after, csv, row) in rows {
        let project = Project::new();
        project.write("days.csv", csv);
        project.add("First", &feasts(before)).succeeds();
        project.write("days.csv", format!("{csv}{row}"));
        project.add("Second", &feasts(after)).fails().says("has 2020-02-01").says("date_order");
    }
}
