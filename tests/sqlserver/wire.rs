//! The driver against `iridium-server`, another program that speaks SQL Server's protocol and some of its language.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Database, Outcome, Project, command, run, tool};

const PASSWORD: &str = "hunter2";
const FIRST: &str = "providers: [sqlserver]
entities:
  Tag: { properties: { Id: int } }
  Item:
    properties: { Id: { type: int, generated: never }, Name: string(20) }
    seed: [{ Id: 7, Name: \"Größe's\" }]";

/// It has no application locks. These stand in for them: they note each call, and answer as a table tells them to.
const LOCKS: &str = "
CREATE TABLE lock_answer (answer int);
CREATE TABLE lock_calls (n int IDENTITY(1, 1), what nvarchar(200));
INSERT INTO lock_answer VALUES (0);
GO
CREATE PROCEDURE sp_getapplock @Resource nvarchar(255), @LockOwner varchar(32), @LockMode varchar(32), @LockTimeout int AS
BEGIN
    DECLARE @answer int;
    SELECT @answer = answer FROM lock_answer;
    INSERT INTO lock_calls (what) VALUES ('get ' + @Resource + ' ' + @LockOwner + ' ' + @LockMode);
    RETURN @answer;
END
GO
CREATE PROCEDURE sp_releaseapplock @Resource nvarchar(255), @LockOwner varchar(32) AS
BEGIN
    INSERT INTO lock_calls (what) VALUES ('release ' + @Resource + ' ' + @LockOwner);
END
GO
";

struct Iridium {
    db: Database,
    project: Project,
    port: u16,
    _process: Process,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Starts a server in the project's folder, and gives its port. Skips if it is not installed.
fn listen(project: &Project, tls: &[&str]) -> Option<(Process, u16)> {
    let mut server = command(tool("iridium-server")?);
    let port = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).expect("a free port").port();
    server.args(["--host", "127.0.0.1", "--port", &port.to_string(), "--memory", "-u", "sa", "-P", PASSWORD]).args(tls);
    server.current_dir(project.root()).stdout(Stdio::null()).stderr(Stdio::null());
    let process = Process(server.spawn().expect("iridium-server starts"));
    let is_up = |_| TcpStream::connect(("127.0.0.1", port)).inspect_err(|_| sleep(Duration::from_millis(100))).is_ok();
    assert!((0..300).any(is_up), "iridium-server does not listen");
    Some((process, port))
}

impl Iridium {
    /// A server with one empty database, and a project with one migration.
    fn start() -> Option<Self> {
        let project = Project::new();
        let (process, port) = listen(&project, &["--no-tls"])?;
        project.add("First", FIRST).succeeds();
        let db = Database::missing_on_sqlserver(&format!(
            "Server=127.0.0.1,{port};User Id=sa;Password={PASSWORD};encrypt=DANGER_PLAINTEXT"
        ));
        db.execute(LOCKS);
        Some(Self { db, project, port, _process: process })
    }

    fn update(&self, arguments: &[&str]) -> Outcome {
        self.project
            .dbx(&[&["database", "update", "--connection", self.db.url()], arguments].concat())
            .never_says(PASSWORD)
    }

    fn add_by_hand(&self, sql: &str) {
        self.project.dbx(&["migrations", "add", "Second", "--empty"]).succeeds();
        self.project.write(self.project.migration_file("Second", "sqlserver.up.sql"), sql);
    }
}

#[test]
fn migrations_are_applied_recorded_and_reverted() {
    let Some(server) = Iridium::start() else { return };
    let (db, project) = (&server.db, &server.project);
    server.update(&[]).succeeds();
    db.execute("INSERT INTO Items (Id, Name) VALUES (8, 'mine')");
    let second = FIRST
        .replace("string(20)", "string(20), Size: { type: 'int?', backfill: Id * 2 }")
        .replace("Id: 7,", "Id: 7, Size: 1,");
    project.add("Second", &second.replace("{ Id: int } }", "{ Id: int }, seed: [{ Id: 5 }] }")).succeeds();
    server.update(&[]).succeeds();
    assert_eq!(db.lines("SELECT Name, Size FROM Items WHERE Id = 7"), ["Größe's|1"]);
    assert_eq!(db.value("SELECT Size FROM Items WHERE Name = 'mine'"), "16");
    assert_eq!(db.value("SELECT Id FROM Tags"), "5");
    assert_eq!(db.history(), project.migrations());
    let listed = project.dbx(&["migrations", "list", "--json", "--connection", db.url()]).succeeds();
    assert_eq!(listed.stdout.matches("\"applied\": true").count(), 2, "{listed}");

    server.update(&["First"]).succeeds();
    assert_eq!(db.history(), project.migrations()[..1]);
    assert!(db.try_query("SELECT Size FROM Items").is_err());
    server.update(&["0"]).succeeds();
    assert!(db.history().is_empty() && db.try_query("SELECT 1 FROM Items").is_err());
}

#[test]
fn an_error_has_its_number_and_line_and_undoes_its_migration() {
    let Some(server) = Iridium::start() else { return };
    server.add_by_hand("UPDATE Items SET Name = 'changed';\nGO\n\nSELECT 1 FROM absent;\nGO\nDELETE FROM Items;");
    server.update(&[]).fails().says("sqlserver.up.sql:4: ").says("absent").says("(error 208)");
    assert_eq!(server.db.history(), server.project.migrations()[..1]);
    assert_eq!(server.db.value("SELECT Name FROM Items"), "Größe's");
}

#[test]
fn a_file_outside_a_transaction_that_fails_stays_marked() {
    let Some(server) = Iridium::start() else { return };
    server.add_by_hand("-- dbx:no-transaction\nUPDATE Items SET Name = 'changed';\nGO\nSELECT 1 FROM absent;");
    server.update(&[]).fails().says("sqlserver.up.sql:4: ");
    assert_eq!(server.db.lines("SELECT state FROM __dbx_migrations ORDER BY id"), ["applied", "applying"]);
    assert_eq!(server.db.value("SELECT Name FROM Items"), "changed");
}

#[test]
fn nothing_runs_without_the_lock() {
    let Some(server) = Iridium::start() else { return };
    server.db.execute("UPDATE lock_answer SET answer = -1");
    server.update(&["--lock-timeout", "0"]).fails().says("waiting for the lock");
    server.db.execute("UPDATE lock_answer SET answer = -999");
    server.update(&[]).fails().says("sp_getapplock returned -999");
    assert!(server.db.history().is_empty());

    server.db.execute("UPDATE lock_answer SET answer = 0; DELETE FROM lock_calls");
    server.update(&[]).succeeds();
    let calls = server.db.lines("SELECT what FROM lock_calls ORDER BY n");
    assert_eq!(calls, ["get __dbx_migrations Session Exclusive", "release __dbx_migrations Session"]);
}

#[test]
fn a_login_needs_encryption_and_the_right_password() {
    let Some(server) = Iridium::start() else { return };
    let update = |url: String| server.project.dbx(&["database", "update", "--connection", &url]).never_says(PASSWORD);
    let url = |password: &str, query: &str| format!("mssql://sa:{password}@127.0.0.1:{}/shop{query}", server.port);
    update(url(PASSWORD, "")).fails().says("encryption").says("DANGER_PLAINTEXT");
    update(url(&format!("not-{PASSWORD}"), "?encrypt=DANGER_PLAINTEXT")).fails().says("Login failed");
    update(url(PASSWORD, "?encrypt=DANGER_PLAINTEXT")).succeeds();
}

#[test]
fn a_certificate_must_be_trusted_and_name_the_host() {
    let (project, Some(openssl)) = (Project::new(), tool("openssl")) else { return };
    project.add("First", FIRST).succeeds();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem \
        -subj /CN=db.test -addext subjectAltName=DNS:db.test -addext basicConstraints=critical,CA:FALSE";
    run(command(openssl).current_dir(project.root()).args(request.split_whitespace())).succeeds();
    let Some((_process, port)) = listen(&project, &["--tls-cert", "cert.pem", "--tls-key", "key.pem"]) else { return };
    let update = |rest: &str| {
        let connection = format!("Server=127.0.0.1,{port};User Id=sa;Password={PASSWORD};{rest}");
        project.dbx(&["database", "update", "--connection", &connection]).fails().never_says("Config::")
    };
    update("").says("UnknownIssuer").says("TrustServerCertificate=True");
    update("ServerCertificate=cert.pem").says("not valid for name");
}

#[test]
fn a_server_that_never_answers_is_given_up() {
    let (project, silent) = (Project::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    project.add("First", FIRST).succeeds();
    let port = silent.local_addr().unwrap().port();
    let connection = format!("Server=127.0.0.1,{port};User Id=sa;Password={PASSWORD};Connect Timeout=1");
    project
        .dbx(&["database", "update", "--connection", &connection])
        .fails()
        .says("did not answer in time")
        .never_says(PASSWORD);
}
