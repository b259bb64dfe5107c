//! Where a connection string comes from, and logging in with it.

use std::fs;

use crate::fixture::Fixture;
use crate::server::Server;
use crate::support::{Database, Outcome, run, tool};

#[test]
fn the_flag_wins_over_the_environment_the_dotenv_file_and_the_model() {
    let fixture = Fixture::logging(1);
    fixture.write("sub/folder/keep", "");
    let creates = |arguments: &[&str], variable: &str, file: &str| {
        let mut update = fixture.command(&[&["database", "update"], arguments].concat());
        update.envs((!variable.is_empty()).then_some(("DATABASE_URL", variable)));
        run(update.current_dir(fixture.path("sub/folder"))).succeeds();
        assert!(fixture.path(file).is_file(), "{file}");
    };
    creates(&[], "", "app.db");
    fixture
        .write("schema.yaml", "connections: { default: 'sqlite:model.db', prod: 'sqlite:${NAME}.db' }\nentities: {}");
    creates(&[], "", "model.db");
    fixture.dbx(&["database", "update", "--connection", "prod"]).fails().says("NAME is not set");
    fixture.dbx(&["database", "update", "--connection", "prd"]).fails().says("one of default, prod");
    fixture.write(".env", "# old line ends\rDATABASE_URL=sqlite:mac.db\r");
    creates(&[], "", "mac.db");
    fixture.write(".env", "\u{feff}OTHER=not ours\r\nNAME=named\r\nDATABASE_URL=Data Source=dotenv.db");
    creates(&[], "", "dotenv.db");
    creates(&[], "sqlite:variable.db", "sub/folder/variable.db");
    creates(&["--connection", "prod"], "sqlite:variable.db", "named.db");
    creates(&["--connection", "new é/flag.sqlite3"], "sqlite:variable.db", "sub/folder/new é/flag.sqlite3");
}

#[test]
fn a_connection_string_in_the_wrong_place_is_not_repeated() {
    let fixture = Fixture::logging(1);
    let url = "postgres://ann:s3cret@127.0.0.1/shop";
    fixture.dbx(&["database", "update", url]).fails().never_says("s3cret");
    fixture.dbx(&["database", "drop", url]).exits(2).never_says("s3cret");
    fixture
        .dbx(&["migrations", "list", "--connection", "host=127.0.0.1", "password=s3cret"])
        .exits(2)
        .never_says("s3cret");
}

const PASSWORD: &str = "zq@:/;%'zq";
const ENCODED: &str = "zq%40%3A%2F%3B%25'zq";

/// `ann` needs TLS and a password, `plain` must not use TLS, and `carol` needs a certificate.
const ACCESS: &str = "host all postgres 127.0.0.1/32 trust\nhostssl all ann 127.0.0.1/32 scram-sha-256\n\
    hostnossl all plain 127.0.0.1/32 trust\nhostssl all carol 127.0.0.1/32 cert\nlocal all all trust\n";

/// `v1` and `self` are made as PostgreSQL's manual makes them.
const CERTIFICATES: &str = "
    set -e; key='-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes'
    for ca in ca stranger; do openssl req -x509 $key -subj /CN=test-ca -keyout $ca.key -out $ca.crt; done
    openssl req -x509 $key -subj /CN=localhost -keyout self.key -out self.crt
    issue() { openssl req $key -subj /CN=$2 -keyout $1.key | openssl x509 -req -CA ca.crt -CAkey ca.key -set_serial 1 -out $1.crt $3; }
    echo subjectAltName=DNS:localhost > names
    issue named elsewhere '-extfile names'; issue carol carol '-extfile names'; issue v1 localhost
    chmod 600 *.key";

#[test]
fn passwords_and_every_sslmode() {
    let Some(server) = tool("openssl").and_then(|_| Server::new()) else { return };
    server.shell(CERTIFICATES);
    fs::write(server.path("data/pg_hba.conf"), ACCESS).unwrap();
    let restart = |certificate: &str, more: &str| {
        server.stop();
        server.start("", &format!("-c ssl=on -c ssl_ca_file=../ca.crt -c ssl_cert_file=../{certificate}.crt -c ssl_key_file=../{certificate}.key {more}"));
    };
    let (fixture, port) = (Fixture::logging(1), server.port);
    let connect = |text: &str, variables: &[(&str, &str)]| -> Outcome {
        let mut list = fixture.command(&["migrations", "list", "--wait", "--connection", text]);
        let outcome = run(list.env("HOME", fixture.root()).envs(variables.iter().copied()));
        assert!(!outcome.text().contains("zq"), "{outcome}");
        outcome
    };
    let ann = |host: &str, mode: &str, root: &str| {
        let root =
            if root.is_empty() { String::new() } else { format!("&sslrootcert={}.crt", server.path(root).display()) };
        connect(&format!("postgres://ann:{ENCODED}@{host}:{port}/postgres?sslmode={mode}{root}"), &[])
    };
    let as_user = |user: &str, more: &str| {
        connect(&format!("host=127.0.0.1 port={port} dbname=postgres user={user} {more}"), &[])
    };

    server.start("", "");
    as_user("postgres", "sslmode=require").fails().says("does not support TLS");
    let db = Database::missing_on(&server.url());
    fixture.update(&db, &[]).succeeds();
    db.execute(&format!(
        "SET password_encryption = 'scram-sha-256'; CREATE USER ann PASSWORD '{}'; CREATE USER plain; CREATE USER carol",
        PASSWORD.replace('\'', "''")
    ));

    let unencrypted = if db.is_postgres_13() { "SSL off" } else { "no encryption" };
    restart("named", "");
    ann("127.0.0.1", "disable", "").fails().says("no pg_hba.conf entry").says(unencrypted);
    for mode in ["allow", "prefer", "require"] {
        ann("127.0.0.1", mode, "").succeeds();
    }
    as_user("plain", "sslmode=prefer").succeeds();
    as_user("plain", "sslmode=require").fails();
    ann("127.0.0.1", "require", "stranger").fails().says("certificate");
    ann("127.0.0.1", "verify-ca", "").fails().says("sslrootcert");
    ann("localhost", "verify-full", "").fails().says("certificate");
    as_user("carol", "sslmode=require").fails();
    as_user(
        "carol",
        &format!("sslcert={} sslkey={}", server.path("carol.crt").display(), server.path("carol.key").display()),
    )
    .succeeds();
    connect(&format!("host={} port={port} user=postgres sslmode=require", server.path("").display()), &[]).succeeds();

    connect(&format!("postgres://ann:{PASSWORD}@127.0.0.1:{port}/postgres"), &[]).succeeds();
    connect(&format!("Host=127.0.0.1;Port={port};Username=ann;Password=\"{PASSWORD}\";Database=postgres"), &[])
        .succeeds();
    as_user("ann", r"password='zq@:/;%\'zq' channel_binding=require").succeeds();
    let variables =
        [("PGHOST", "127.0.0.1"), ("PGPORT", &port.to_string()), ("PGUSER", "ann"), ("PGPASSWORD", PASSWORD)];
    connect("postgres:///postgres", &variables).succeeds();
    as_user("ann", "password=zq-wrong").fails().says("password authentication failed").never_says("Waiting");
    as_user("ann", "").fails().says("password");
    fixture.write(".pgpass", format!("127.0.0.1:{port}:*:ann:{}\n", PASSWORD.replace(':', "\\:")));
    #[cfg(unix)]
    fs::set_permissions(fixture.path(".pgpass"), std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
    as_user("ann", "").succeeds();

    for (certificate, root, more) in
        [("named", "ca", ""), ("v1", "ca", "-c ssl_max_protocol_version=TLSv1.2"), ("self", "self", "")]
    {
        restart(certificate, more);
        ann("127.0.0.1", "require", "").succeeds();
        ann("127.0.0.1", "verify-ca", root).succeeds();
        ann("127.0.0.1", "verify-ca", "stranger").fails().says("certificate");
        ann("localhost", "verify-full", root).succeeds();
        ann("127.0.0.1", "verify-full", root).fails().says("certificate");
    }
}

#[test]
fn an_empty_value_names_no_database() {
    let fixture = Fixture::logging(1);
    let update = |flags: &[&str]| fixture.command(&[&["database", "update"], flags].concat());
    for blank in ["", " \n"] {
        run(update(&[]).env("DATABASE_URL", blank)).fails().says("DATABASE_URL is set, but empty");
        run(&mut update(&["--connection", blank])).fails().says("--connection is set, but empty");
    }
    run(crate::support::command(fixture.bundle()).env("DATABASE_URL", "")).fails().says("is set, but empty");
    fixture.write(".env", "DATABASE_URL=\nTENANT=acme\n");
    run(&mut update(&[])).fails().says("DATABASE_URL in .env is set, but empty");
    fixture.write("fleet.txt", "sqlite:app${TENANT}.db\n");
    run(update(&["--fleet", "fleet.txt"]).env("TENANT", "")).fails().says("TENANT is set, but empty");
    fixture.write("fleet.txt", "# none yet\n \n");
    run(&mut update(&["--fleet", "fleet.txt"])).fails().says("names no database");
    assert!(dbx::Migrator::from_folder(fixture.path("migrations")).run(" ").is_err());
    assert!(!fixture.path("app.db").exists() && !fixture.path("appacme.db").exists());
    run(update(&["--connection", "sqlite:app.db"]).env("DATABASE_URL", "")).succeeds();
}
