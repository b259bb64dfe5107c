//! A PostgreSQL and a PgBouncer of the test's own, for what must not happen to the shared server.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::fixture::{Running, eventually};
use crate::support::{command, run, tool};

pub struct Server {
    pub port: u16,
    folder: TempDir,
    pg_ctl: PathBuf,
}

pub fn free_port() -> u16 {
    // Below the range from which outgoing connections take theirs.
    let mut ports = std::iter::repeat_with(|| fastrand::u16(10_000..20_000));
    ports.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

fn is_root() -> bool {
    run(command("id").arg("-u")).stdout.trim() == "0"
}

impl Server {
    /// Not yet started. Skips without the server's programs.
    pub fn new() -> Option<Self> {
        let initdb = tool("initdb")?;
        // Not under TMPDIR, which the server's user may be unable to enter.
        let folder = TempDir::with_prefix_in("dbx-server-", "/tmp").unwrap();
        if is_root() {
            run(command("chown").arg("postgres").arg(folder.path())).succeeds();
        }
        let server = Self { port: free_port(), folder, pg_ctl: initdb.with_file_name("pg_ctl") };
        server.shell(&format!(
            "'{}' -D data -U postgres -A trust -E UTF8 --locale C --no-sync --wal-segsize 1",
            initdb.display()
        ));
        Some(server)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// As the server's user, in its folder.
    fn command(&self, script: &str) -> Command {
        let mut shell = command(if is_root() { "runuser" } else { "sh" });
        if is_root() {
            shell.args(["-u", "postgres", "--", "sh"]);
        }
        shell.args(["-c", script]).current_dir(self.folder.path());
        shell
    }

    #[track_caller]
    pub fn shell(&self, script: &str) {
        run(&mut self.command(script)).succeeds();
    }

    /// `before` is a command for the shell that starts it.
    #[track_caller]
    pub fn start(&self, before: &str, settings: &str) {
        let options = format!(
            "-p {} -k {} -c listen_addresses=127.0.0.1 -c fsync=off {settings}",
            self.port,
            self.path("").display()
        );
        self.shell(&format!(
            "{before}\n'{}' -D data -l log -w -o '{options}' start || ! cat log",
            self.pg_ctl.display()
        ));
    }

    /// As a crash would.
    pub fn stop(&self) {
        run(&mut self.command(&format!("'{}' -D data -m immediate -w stop", self.pg_ctl.display())));
    }

    /// A pooler in `session` or `transaction` mode, and its port. Skips without PgBouncer.
    pub fn pooler(&self, mode: &str, pool_size: usize) -> Option<(Running, u16)> {
        let (program, port) = (tool("pgbouncer")?, free_port());
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = any\npool_mode = {mode}\ndefault_pool_size = {pool_size}\n\
             server_round_robin = 1\nserver_login_retry = 1\nignore_startup_parameters = options\n",
            self.port
        );
        fs::write(self.path("pgbouncer.ini"), settings).unwrap();
        let mut pooler = command(program);
        pooler.arg("--quiet").args(is_root().then_some("--user=postgres")).arg(self.path("pgbouncer.ini"));
        let pooler = Running::start(&mut pooler);
        eventually("PgBouncer", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Some((pooler, port))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}
