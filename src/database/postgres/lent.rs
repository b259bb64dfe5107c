//! Works through an application's own client. The driver blocks, so it gets a thread, and the caller's task sends its
//! SQL: the client's connection may live on that very task's thread.

use std::sync::mpsc;

use futures_util::FutureExt;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;
use tokio_postgres::{Client, SimpleQueryMessage};

use super::LOCK_KEY;
use super::driver::{Driver, Wire};
use crate::database::{Database, Options};
use crate::{Error, ErrorKind, Result};

type Answer = Result<Vec<SimpleQueryMessage>, tokio_postgres::Error>;

enum Request {
    Send(String, mpsc::Sender<Answer>),
    IfCancelled(String),
}

struct Relay(UnboundedSender<Request>);

impl Wire for Relay {
    fn send(&mut self, sql: &str) -> Option<Answer> {
        let (reply, answer) = mpsc::channel();
        self.0.send(Request::Send(sql.to_owned(), reply)).ok()?;
        answer.recv().ok()
    }

    fn if_cancelled(&mut self, sql: &str) {
        // If nobody listens, the next statement is not sent either.
        let _ = self.0.send(Request::IfCancelled(sql.to_owned()));
    }
}

pub(crate) async fn lend<T: Send + 'static>(
    client: &Client,
    options: Options,
    work: impl FnOnce(&mut dyn Database) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (relay, mut requests) = unbounded_channel();
    let (finish, outcome) = oneshot::channel();
    let thread = std::thread::Builder::new()
        .spawn(move || drop(finish.send(work(&mut Driver::new(Box::new(Relay(relay)), options)))));
    thread.map_err(|cause| Error::new(ErrorKind::Connection, format!("cannot start a thread: {cause}")))?;

    let mut cleanup = IfCancelled { client: None, restore: String::new() };
    while let Some(request) = requests.recv().await {
        let (sql, reply) = match request {
            Request::Send(sql, reply) => (sql, reply),
            Request::IfCancelled(sql) => {
                cleanup.restore = sql;
                continue;
            }
        };
        // Reading the history opens no transaction, and one of the caller's is not ours to end.
        if sql.starts_with("BEGIN") {
            cleanup.client = Some(client);
        }
        // The thread waits for this answer, so it cannot be gone.
        let _ = reply.send(client.simple_query(&sql).await);
    }
    let outcome = outcome.await.map_err(|_| Error::new(ErrorKind::Connection, "the migration's thread ended early"))?;
    cleanup.client = None;
    outcome
}

struct IfCancelled<'a> {
    client: Option<&'a Client>,
    restore: String,
}

impl Drop for IfCancelled<'_> {
    fn drop(&mut self) {
        // The first poll queues the request, and the connection sends it whether or not anyone waits.
        if let Some(client) = self.client {
            client
                .batch_execute(&format!("ROLLBACK; SELECT pg_advisory_unlock_shared({LOCK_KEY}); {}", self.restore))
                .now_or_never();
        }
    }
}
