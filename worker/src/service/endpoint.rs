//! `/metrics`, `/healthz` and `/readyz`.

use std::io;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::thread::JoinHandle;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tokio::sync::Notify;

pub trait Observed: Send + Sync + 'static {
    /// The metrics, in Prometheus's text format.
    fn render(&self) -> String;

    /// Whether the program can do its work now.
    fn is_ready(&self) -> bool;
}

/// Reads `HOST:PORT`, or `:PORT` for every interface.
pub fn parse_address(text: &str) -> Option<SocketAddr> {
    let host = if text.starts_with(':') { "0.0.0.0" } else { "" };
    format!("{host}{text}").to_socket_addrs().ok()?.next()
}

/// Serves on a thread of its own until it is dropped.
#[must_use]
pub struct Endpoint {
    address: SocketAddr,
    stop: Arc<Notify>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Endpoint {
    /// Waits, so that the address is free for the process's next run.
    fn drop(&mut self) {
        self.stop.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

pub fn serve(address: SocketAddr, observed: Arc<dyn Observed>) -> Result<Endpoint, String> {
    let endpoint =
        start(address, observed).map_err(|error| format!("cannot serve metrics at {address}: {error}"))?;
    tracing::info!(address = %endpoint.address, "serving metrics");
    Ok(endpoint)
}

fn start(address: SocketAddr, observed: Arc<dyn Observed>) -> io::Result<Endpoint> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = {
        let _context = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let for_metrics = observed.clone();
    let metrics = async move || ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], for_metrics.render());
    let ready = async move || {
        if observed.is_ready() {
            (StatusCode::OK, "ready\n")
        } else {
            (StatusCode::SERVICE_UNAVAILABLE, "not ready\n")
        }
    };
    let routes = Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready));
    let stop = Arc::new(Notify::new());
    let stopped = stop.clone();
    let serve = async move {
        tokio::select! {
            _ = axum::serve(listener, routes) => {}
            () = stopped.notified() => {}
        }
    };
    let thread = std::thread::Builder::new().name("metrics".into()).spawn(move || runtime.block_on(serve))?;
    Ok(Endpoint { address, stop, thread: Some(thread) })
}
