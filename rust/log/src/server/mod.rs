//! Running an [`axum::Router`] where hostile clients can reach it.
//!
//! The server speaks HTTP/1.1, with or without TLS. It bounds the size of headers, the time that a
//! peer may take and the number of connections. Bounding the size of a body is left to the router.
//!
//! ```no_run
//! use accjs_log::server::Server;
//! use axum::{Router, routing::get};
//!
//! let router = Router::new().route("/", get(async || "hello"));
//! Server::bind("8080")?.run(router)?;
//! # Ok::<(), std::io::Error>(())
//! ```

mod connections;
mod pace;

use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::num::NonZero;
use std::pin::pin;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Handle};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

use connections::Connections;
use pace::{PacedBody, PacedStream};

/// For a TLS handshake, for a request's headers, and for an idle connection.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// Holds a certificate chain in base64, or a browser's cookies.
const MAX_HEADER_BYTES: usize = 128 * 1024;
/// Each of these threads takes four descriptors.
const MAX_WORKERS: usize = 16;
/// Past the standard library's 128, each client of a burst would wait a second to connect.
const BACKLOG: i32 = 1024;
/// How long requests under way may take to finish once the server is told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);
/// The pause after a failed `accept`, which would otherwise fail again at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(10);
const ENFILE: i32 = 23;
const EMFILE: i32 = 24;
const SIGXFSZ: i32 = 25;

/// The cryptography for TLS: that of *ring*, which verifies our other signatures too.
#[expect(
    deprecated,
    reason = "it lacks post-quantum key exchange, but a second library is more to audit"
)]
pub fn tls_provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// A bound socket, ready to serve a router. Each request has its peer's [`SocketAddr`] as an extension.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
}

impl Server {
    /// Listens on `HOST:PORT`, or on loopback if given only a port. Port 0 picks a free one.
    pub fn bind(address: &str) -> io::Result<Self> {
        let listener = match address.trim_start_matches(':').parse::<u16>() {
            Ok(port) => TcpListener::bind((Ipv4Addr::LOCALHOST, port)),
            Err(_) => TcpListener::bind(address),
        };
        let listener = listener.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
        })?;
        socket2::SockRef::from(&listener).listen(BACKLOG)?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            address: listener.local_addr()?,
            listener,
            tls: None,
        })
    }

    /// Speaks TLS with this certificate chain and key, both in PEM.
    pub fn with_tls(mut self, chain_pem: &[u8], key_pem: &[u8]) -> io::Result<Self> {
        // PEM errors quote their input, which may be a key.
        let invalid = |what| io::Error::new(io::ErrorKind::InvalidInput, what);
        let chain = CertificateDer::pem_slice_iter(chain_pem)
            .collect::<Result<_, _>>()
            .map_err(|_| invalid("the TLS certificate is not valid PEM"))?;
        let key = PrivateKeyDer::from_pem_slice(key_pem)
            .map_err(|_| invalid("the TLS key is not a private key in PEM"))?;
        let mut config = rustls::ServerConfig::builder_with_provider(tls_provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| {
                io::Error::other(format!("cannot use the TLS certificate and key: {error}"))
            })?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        self.tls = Some(Arc::new(config).into());
        Ok(self)
    }

    /// Where the server listens, such as `http://127.0.0.1:8080`.
    pub fn url(&self) -> String {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }

    /// Prints `listening on URL`, serves until SIGTERM or SIGINT, and lets open requests finish.
    ///
    /// This blocks, and starts threads of its own.
    pub fn run(self, router: Router) -> io::Result<()> {
        // A connection stays on one thread. Threads that share work spend much of it waking each other.
        let cores = available_parallelism().map_or(1, NonZero::get);
        let runtimes = (0..cores.min(MAX_WORKERS))
            .map(|_| {
                Builder::new_multi_thread()
                    .worker_threads(1)
                    .enable_all()
                    .build()
            })
            .collect::<io::Result<Vec<_>>>()?;
        let workers: Vec<_> = runtimes.iter().map(|each| each.handle().clone()).collect();
        // The router's state outlives the runtimes, in case dropping it blocks.
        let served = runtimes[0].block_on(self.serve_until_signal(router.clone(), &workers));
        let end = Instant::now() + SHUTDOWN_GRACE;
        for runtime in runtimes {
            runtime.shutdown_timeout(end.saturating_duration_since(Instant::now()));
        }
        served
    }

    async fn serve_until_signal(self, router: Router, workers: &[Handle]) -> io::Result<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        // Past `ulimit -f` a write should fail as on a full disk, not end the process.
        let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ))?;
        // A server has no need of anyone reading its output.
        let _ = writeln!(io::stdout(), "listening on {}", self.url());
        let stop = async {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        };
        self.accept(router, workers, stop).await
    }

    /// Serves on the caller's runtime until `stop` completes, and lets open requests finish.
    pub async fn serve_until(
        self,
        router: Router,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        self.accept(router, &[Handle::current()], stop).await
    }

    async fn accept(
        self,
        router: Router,
        workers: &[Handle],
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let listener = tokio::net::TcpListener::from_std(self.listener)?;
        let (stopping, stop_signal) = watch::channel(());
        let mut tasks = JoinSet::new();
        let mut open = Connections::default();
        let mut stop = pin!(stop);
        let mut turn = 0;
        loop {
            let accepted = tokio::select! {
                biased;
                () = &mut stop => break,
                Some(ended) = tasks.join_next_with_id() => {
                    open.remove(ended.map_or_else(|error| error.id(), |(id, ())| id));
                    continue;
                }
                accepted = listener.accept() => accepted,
            };
            let accepted = accepted.and_then(|(stream, peer)| Ok((stream.into_std()?, peer)));
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    if matches!(error.raw_os_error(), Some(EMFILE | ENFILE)) {
                        open.shrink();
                    }
                    sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            open.make_room();
            // Without it the connection is only slower.
            let _ = stream.set_nodelay(true);
            let last_served = Arc::new(Mutex::new(Instant::now()));
            let served = last_served.clone();
            let (tls, router, stop_signal) =
                (self.tls.clone(), router.clone(), stop_signal.clone());
            let connection = async move {
                let Ok(stream) = TcpStream::from_std(stream) else {
                    return;
                };
                let stream = PacedStream::new(stream, served);
                let Some(tls) = tls else {
                    return converse(stream, peer, router, stop_signal).await;
                };
                if let Ok(Ok(stream)) = timeout(HEADER_TIMEOUT, tls.accept(stream)).await {
                    converse(stream, peer, router, stop_signal).await;
                }
            };
            turn = (turn + 1) % workers.len();
            let task = tasks.spawn_on(connection, &workers[turn]);
            open.insert(task, last_served);
        }
        drop((listener, stopping));
        let finished = async { while tasks.join_next().await.is_some() {} };
        // Whatever is left after that is cut off as `tasks` is dropped.
        let _ = timeout(SHUTDOWN_GRACE, finished).await;
        Ok(())
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: SocketAddr,
    router: Router,
    mut stop_signal: watch::Receiver<()>,
) {
    let service = service_fn(move |mut request: hyper::Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.clone().call(request.map(PacedBody::new))
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades();
    let mut connection = pin!(connection);
    // A connection's errors are its peer's doing, and logging them would let anyone fill the disk.
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stop_signal.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await;
}
