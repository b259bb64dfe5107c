//! Owned values on their way into and out of JSON.

use serde_json::{Value, json};

use crate::Site;

const EVERY_TYPE: &str = r#"owned:
  Facts:
    properties:
      Flag: bool
      Count: long
      Ratio: double
      Rough: float
      Price: decimal(10,2)
      Huge: decimal(30,10)
      Name: string
      Photo: bytes
      Token: uuid
      Day: date
      Clock: time
      At: datetime
      Instant: datetimeoffset
      Span: duration
      Extra: json
      Absent: string?
"#;

fn document(site: &Site, sql: &str) -> Value {
    serde_json::from_str(&site.db.value(sql)).expect("the column holds JSON")
}

#[test]
fn every_type_goes_into_json_and_comes_back() {
    let model = |storage: &str| {
        format!(
            "{EVERY_TYPE}entities: {{ Item: {{ properties: {{ Id: int }}, owns: {{ Facts: {{ type: \"Facts?\", {storage} }} }} }} }}"
        )
    };
    for site in Site::on_each_engine() {
        site.migrate(&model("prefix: ''"));
        let (photo, span) =
            if site.is_sqlite() { ("X'00FF0080'", "90000001") } else { (r"'\x00FF0080'", "'00:01:30.000001'") };
        site.db.execute(&format!(
            r#"INSERT INTO items (flag, count, ratio, rough, price, huge, name, photo, token, day, clock, at, instant, span, extra)
               VALUES (true, 9007199254740993, 0.30000000000000004, 0.1, 1.5, '12345678901234567890.0123456789', '{{"é": null}}', {photo},
                   '123e4567-e89b-12d3-a456-426614174abc', '2024-01-02', '03:04:05', '2024-01-02 03:04:05.678901',
                   '2024-01-02 03:04:05+00:00', {span}, '[1.5,"a"]');
               INSERT INTO items DEFAULT VALUES"#
        ));
        let before = site.db.contents();
        site.migrate(&model("json: true"));
        let expected = json!({
            "Flag": true, "Count": 9007199254740993_i64, "Ratio": 0.30000000000000004, "Rough": 0.1, "Price": "1.50",
            "Huge": "12345678901234567890.0123456789", "Name": "{\"é\": null}", "Photo": "0x00FF0080",
            "Token": "123e4567-e89b-12d3-a456-426614174abc", "Day": "2024-01-02", "Clock": "03:04:05",
            "At": "2024-01-02T03:04:05.678901", "Instant": "2024-01-02T03:04:05+00:00", "Span": 90000001,
            "Extra": [1.5, "a"], "Absent": null,
        });
        assert_eq!(document(&site, "SELECT facts FROM items WHERE id = 1"), expected, "{}", site.db.engine());
        assert_eq!(site.db.value("SELECT facts FROM items WHERE id = 2"), "NULL");
        site.go_to("M1").succeeds();
        assert_eq!(site.db.contents(), before);
        if let Some(outcome) = site.run_script() {
            outcome.succeeds();
            site.migrate(&model("prefix: ''"));
            assert_eq!(site.db.contents(), before);
        }
    }
}

fn shop(members: &str, storage: &str) -> String {
    format!(
        "owned: {{ Stop: {{ properties: {{ {members} }} }} }}
entities: {{ Route: {{ properties: {{ Id: int }}, owns: {{ Stops: {{ type: Stop, many: true, {storage} }} }} }} }}"
    )
}

#[test]
fn a_list_keeps_its_order_and_its_members_follow_a_rename() {
    for site in Site::on_each_engine() {
        site.migrate(&shop("Key: string, Value: int", "table: stops"));
        site.db.execute("INSERT INTO routes (id) VALUES (1), (2)");
        site.db.execute("INSERT INTO stops (id, route_id, key, value) VALUES (9, 1, 'a', 2), (3, 1, 'z', 1)");
        site.migrate(&shop("Key: string, Value: int", "json: true"));
        let first = "SELECT stops FROM routes WHERE id = 1";
        assert_eq!(document(&site, first), json!([{ "Key": "z", "Value": 1 }, { "Key": "a", "Value": 2 }]));
        site.migrate(&shop("Town: { type: string, was: Key }, Value: int", "json: true"));
        assert_eq!(document(&site, first), json!([{ "Town": "z", "Value": 1 }, { "Town": "a", "Value": 2 }]));
        assert_eq!(document(&site, "SELECT stops FROM routes WHERE id = 2"), json!([]));
        site.go_to("M1").succeeds();
        assert_eq!(site.db.lines("SELECT route_id, key, value FROM stops ORDER BY id"), ["1|z|1", "1|a|2"]);
    }
}

#[test]
fn a_member_that_would_be_lost_or_rounded_stops_the_move() {
    for site in Site::on_each_engine() {
        site.migrate(&shop("Value: int", "json: true"));
        site.db.execute(r#"INSERT INTO routes (stops) VALUES ('[{"Value": 1}, {"Value": 1.0000000000000000001}]')"#);
        site.add(&shop("Value: int", "table: stops"), &[]);
        site.update().fails().says("such as id = 1");
        site.db.execute(r#"UPDATE routes SET stops = '[{"Value": 1, "Other": 2}]'"#);
        site.update().fails().says("such as id = 1");
        site.db.execute(r#"UPDATE routes SET stops = '[{"Value": 1, "Other": null}]'"#);
        site.update().succeeds();
        assert_eq!(site.db.lines("SELECT value FROM stops"), ["1"]);
    }
}
