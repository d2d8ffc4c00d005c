//! Which server to log in to, and when to try again.
//!
//! A login can take long: the server hashes each password, perhaps for hundreds of workers at once. A frozen
//! server must not cost that long, so only one that has just greeted us is asked.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use async_nats::{ReconnectToServer, Server, ServerAddr};
use futures_util::future::select_ok;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::backoff::Backoff;
use super::connection::ConnectFailure;

pub(super) const LOGIN_TIMEOUT: Duration = Duration::from_secs(30);
const GREETING_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a server has to greet before the next is tried as well.
const HEAD_START: Duration = Duration::from_millis(250);
/// A login that took long and failed is followed by a pause of up to this many times as long.
const PAUSE_PER_FAILED_LOGIN: u32 = 2;
/// The servers of a cluster do not change a password at the same moment, so one refusal is not final.
const REFUSALS_BELIEVED: usize = 4;

/// One of `servers` that answers, drawn at random so that workers spread over a cluster.
pub(super) async fn first_to_greet(servers: impl Iterator<Item = &ServerAddr>) -> Result<ServerAddr, String> {
    let (mut servers, draw): (Vec<_>, _) = (servers.collect(), RandomState::new());
    servers.sort_by_key(|server| draw.hash_one(server.as_url_str()));
    let greetings = servers.into_iter().zip(0..).map(|(server, turn)| {
        Box::pin(async move {
            if turn > 0 {
                sleep(HEAD_START * turn).await;
            }
            match timeout(GREETING_TIMEOUT, greeting(server)).await {
                Ok(greeted) => greeted.map(|()| server.clone()).map_err(|error| error.to_string()),
                Err(_) => Err("it does not answer".to_owned()),
            }
        })
    });
    select_ok(greetings).await.map(|(server, _)| server)
}

async fn greeting(server: &ServerAddr) -> std::io::Result<()> {
    let addresses: Vec<_> = server.socket_addrs().await?.collect();
    TcpStream::connect(&addresses[..]).await?.read_u8().await.map(drop)
}

/// A busy server still hashes the passwords of those who gave up, so it is left alone for longer.
pub(super) fn pause_after_login(took: Duration) -> Duration {
    let bound = took.min(LOGIN_TIMEOUT) * PAUSE_PER_FAILED_LOGIN;
    bound.mul_f64(RandomState::new().hash_one(()) as f64 / u64::MAX as f64)
}

/// Chooses the server of each of a connection's logins.
pub(super) struct Chooser {
    url: String,
    /// For the first login, whose server has greeted already.
    first: Option<ServerAddr>,
    last: Option<(ServerAddr, Instant)>,
    backoff: Backoff,
    refusals: usize,
    refused: watch::Sender<Option<ConnectFailure>>,
}

impl Chooser {
    pub fn new(url: &str, first: ServerAddr, refused: watch::Sender<Option<ConnectFailure>>) -> Self {
        let backoff = Backoff::default();
        Self { url: url.into(), first: Some(first), last: None, backoff, refusals: 0, refused }
    }

    /// Waits for a server that is up.
    pub async fn choose(&mut self, pool: &[Server]) -> ReconnectToServer {
        let failed_login = self.last.take().and_then(|(server, began)| {
            Some((pool.iter().find(|it| it.addr == server)?.last_error.as_ref()?, began.elapsed()))
        });
        match failed_login {
            Some((cause, took)) => self.on_failed_login(explain(cause, &self.url), took).await,
            None => (self.backoff, self.refusals) = (Backoff::default(), 0),
        }
        let addr = loop {
            if let Some(first) = self.first.take() {
                break first;
            }
            self.backoff.wait().await;
            if let Ok(server) = first_to_greet(pool.iter().map(|server| &server.addr)).await {
                break server;
            }
        };
        self.last = Some((addr.clone(), Instant::now()));
        ReconnectToServer { addr, delay: Some(Duration::ZERO) }
    }

    async fn on_failed_login(&mut self, failure: ConnectFailure, took: Duration) {
        self.refusals += usize::from(matches!(failure, ConnectFailure::Refused(_)));
        if self.refusals >= REFUSALS_BELIEVED && matches!(failure, ConnectFailure::Refused(_)) {
            self.refused.send_replace(Some(failure));
        }
        sleep(pause_after_login(took)).await;
    }
}

/// It goes by the client's words, which are all that it keeps of a failed reconnection.
pub(super) fn explain(cause: &str, url: &str) -> ConnectFailure {
    let mentions = |signs: &[&str]| signs.iter().any(|sign| cause.contains(sign));
    if mentions(&["authorization violation", "signing nonce"]) {
        ConnectFailure::Refused(format!(
            "NATS at {url} refused the login: check the user and password, token or credentials file"
        ))
    } else if mentions(&["TLS error", "certificate", "received fatal alert", "corrupt message"]) {
        ConnectFailure::Refused(format!(
            "no TLS connection to NATS at {url} ({cause}): check nats_ca_file, nats_cert_file and nats_key_file"
        ))
    } else {
        ConnectFailure::Unreachable(format!("cannot reach NATS at {url}: {cause}"))
    }
}
