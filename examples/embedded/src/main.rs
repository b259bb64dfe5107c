//! An application that carries its migrations and applies them when it starts.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let connection = rusqlite::Connection::open("app.db")?;
    for id in dbx::migrator!().run_sqlite(&connection)? {
        println!("applied {id}");
    }

    connection.execute("INSERT INTO notes (body) VALUES ('started')", [])?;
    let notes: i64 = connection.query_row("SELECT count(*) FROM notes", [], |row| row.get(0))?;
    println!("app.db holds {notes} note(s)");
    Ok(())
}
