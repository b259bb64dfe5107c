//! The tables and rows that a model comes to.

use crate::script;
use crate::support::{self, Project};

const STORAGES: &str = r#"
providers: [sqlite, postgres]
naming: snake_case
enums:
  Kind: { values: { Book: 1, Film: 2 }, codebook: kinds }
  Colour: [Red, Green]
owned:
  Geo: { properties: { Lat: int, Lon: { type: int, default: 9 } } }
  Place: { properties: { City: string(40), Colour: Colour? }, owns: { At: Geo? } }
entities:
  Shop:
    properties:
      Id: int
      Story: string?
      Code: string
      Kind: { type: Kind, store: string }
      Rate: { type: decimal(10,2), default: 1.5 }
    owns:
      Site: { type: Place?, prefix: "", columns: { City: town } }
      Legal: { type: Place?, table: offices }
      Former: { type: Place, many: true }
      Draft: { type: Place, json: true, many: true }
    splits:
      shop_texts: { properties: [Story], key: [shop_id] }
    checks: { Long: length(Story) > Id }
    indexes: [[Site.City desc], Legal.City]
    many_to_many: { Rivals: { to: Shop, inverse: RivalOf } }
    seed:
      - Id: 1
        Code: a
        Kind: Book
        Site: { City: Oslo, At: { Lat: 1 } }
        Legal: { City: Bern }
        Former: [{ Id: 4, City: Rome, Colour: Red }]
        Draft: [{ City: Lima, At: { Lat: 2 } }]
      - { Id: 2, Code: b, Kind: Film, Story: long }
  Rating:
    shares_table: Shop
    properties: { ShopId: int, Stars: { type: int, default: 3 }, Seen: { type: datetime, on_update: now() } }
    seed: [{ ShopId: 1, Seen: 2020-01-01 }]
  Shelf:
    key: [OwnerId, No]
    properties: { No: short }
    references: { Owner: { to: Shop, principal_key: Code } }
  Box:
    properties: { Id: uuid, Open: bool }
    references: { Shelf: Shelf? }
    indexes: [{ properties: [ShelfOwnerId, ShelfNo], filter: Open = true }]
"#;

#[test]
fn every_storage_has_its_tables() {
    let outcome = Project::with_model(STORAGES).dbx(&["model", "script", "--provider", "sqlite"]).succeeds();
    insta::assert_snapshot!(outcome.stdout);
}

#[test]
fn seed_rows_reach_every_storage() {
    for db in support::databases() {
        let project = Project::with_model(STORAGES);
        project.dbx(&["database", "update", "Initial", "--add", "--connection", db.url()]).succeeds();
        let count = |rows: &str| db.value(&format!("SELECT count(*) FROM {rows}"));
        assert_eq!(count("shops WHERE id = 1 AND town = 'Oslo' AND at_lon = 9 AND stars = 3 AND rate = 1.5"), "1");
        assert_eq!(
            [count("offices"), count("shop_texts"), count("shops_former WHERE id = 4 AND shop_id = 1")],
            ["1", "2", "1"]
        );
        assert_eq!(db.value("SELECT draft -> 0 -> 'At' ->> 'Lon' FROM shops WHERE id = 1"), "9");
        // Absent parts get neither their defaults nor what an update assigns.
        db.execute("UPDATE shops SET rate = 2");
        assert_eq!(count("shops WHERE id = 2 AND at_lon IS NULL AND stars IS NULL AND seen IS NULL"), "1");
        assert_eq!(count("shops WHERE id = 1 AND seen > '2021-01-01'"), "1");
    }
}

#[test]
fn the_order_of_declaration_is_no_change() {
    let model = |flip: bool| {
        let list = |items: &[&str]| {
            if flip { items.iter().rev().copied().collect::<Vec<_>>().join(", ") } else { items.join(", ") }
        };
        let members = list(&["A: 1", "B: 2"]);
        let properties = list(&["Id: int", "X: E", "Y: {type: int, index: true}"]);
        let indexes = list(&["{properties: Y, filter: Y > 0}", "{properties: Y, filter: Y < 0}", "[Y desc]"]);
        let references = list(&["P: {to: U?, foreign_key: K}", "Q: {to: U, foreign_key: K}"]);
        let entity = format!("T: {{properties: {{{properties}}}, indexes: [{indexes}], references: {{{references}}}}}");
        let entities = list(&[&entity, "U: {properties: {Id: int}}"]);
        format!("enums: {{E: {{values: {{{members}}}}}}}\nentities: {{{entities}}}")
    };
    let project = Project::new();
    project.add("First", &model(false)).succeeds();
    project.add("Second", &model(true)).succeeds();
    assert_eq!(project.migrations().len(), 1);
}

#[test]
fn lower_case_names_stay_lower_case() {
    let model = "entities:\n  sales_person: { properties: { id: int }, many_to_many: { cities: city } }\n  \
                 city: { properties: { city_id: int }, references: { boss: sales_person? } }";
    let sql = script(&Project::with_model(model));
    for name in ["sales_people", "boss_id", "city_sales_person", "cities_city_id", "sales_people_id"] {
        assert!(sql.contains(&format!("\"{name}\"")), "{name} in {sql}");
    }
}

#[test]
fn foreign_keys_follow_renamed_references_and_keys() {
    const BEFORE: &str = "providers: [sqlite, postgres]\nnaming: snake_case\nentities:
  Room: { key: [Site, No], properties: { Site: int, No: int } }
  Desk: { key: [RoomSite, RoomNo], references: { Room: Room }, many_to_many: { Users: User } }
  User: { properties: { Id: int }, references: { Desk: Desk? } }";
    const AFTER: &str = "providers: [sqlite, postgres]\nnaming: snake_case\nentities:
  Room: { key: [Site, Number], properties: { Site: int, Number: { type: int, was: No } } }
  Desk: { key: [HallSite, HallNumber], references: { Hall: { to: Room, was: Room } }, many_to_many: { Guests: { to: User, was: Users } } }
  User: { properties: { UserId: { type: int, was: Id } }, references: { Seat: { to: Desk?, was: Desk } } }";
    for db in support::databases() {
        let project = Project::new();
        let migrate = |name, model| {
            project.add(name, model).succeeds();
            project.dbx(&["database", "update", "--connection", db.url()]).succeeds();
        };
        migrate("Before", BEFORE);
        db.execute(
            "INSERT INTO rooms VALUES (1, 2); INSERT INTO desks VALUES (1, 2); INSERT INTO users VALUES (3, 1, 2)",
        );
        db.execute("INSERT INTO desk_user VALUES (1, 2, 3)");
        migrate("After", AFTER);
        assert_eq!(db.value("SELECT seat_hall_site * 10 + seat_hall_number FROM users"), "12");
        assert_eq!(db.value("SELECT desks_hall_number * 10 + guests_user_id FROM desk_user"), "23");
    }
}
