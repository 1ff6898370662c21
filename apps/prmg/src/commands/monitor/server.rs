//! The HTTP server: the page, its stream and the routes for scripts. It only reads the board.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderName, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use futures_util::{StreamExt, stream};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use super::board::Board;
use super::host;

/// Beyond this the oldest connection is closed, so that dead ones cannot shut a new one out.
const MOST_CONNECTIONS: usize = 200;
/// What one connection may buffer, each way.
const BUFFER_BYTES: usize = 32 * 1024;
/// How long a client may take over its request, or be idle between two.
const REQUEST_TIME: Duration = Duration::from_secs(30);

const SCRIPT: &str = "text/javascript; charset=utf-8";
const PAGE: [(&str, &str, &str); 8] = [
    ("/", "text/html; charset=utf-8", include_str!("../../../page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("../../../page/style.css")),
    ("/chart.js", SCRIPT, include_str!("../../../page/chart.js")),
    ("/dom.js", SCRIPT, include_str!("../../../page/dom.js")),
    ("/indicator.js", SCRIPT, include_str!("../../../page/indicator.js")),
    ("/link.js", SCRIPT, include_str!("../../../page/link.js")),
    ("/main.js", SCRIPT, include_str!("../../../page/main.js")),
    ("/panel.js", SCRIPT, include_str!("../../../page/panel.js")),
];

const HEADERS: [(HeaderName, &str); 3] = [
    // A cached reading would be stale.
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:; frame-ancestors 'none'"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

/// A socket that is ours, but is not served yet.
pub struct Server {
    socket: std::net::TcpListener,
    allowed_hosts: Vec<String>,
}

impl Server {
    pub fn bind(address: SocketAddr, mut allowed_hosts: Vec<String>) -> anyhow::Result<Self> {
        let socket = std::net::TcpListener::bind(address).map_err(|cause| {
            anyhow::anyhow!(
                "cannot listen on {address}: {cause}; choose another address or port with --listen"
            )
        })?;
        allowed_hosts.push(address.ip().to_string());
        Ok(Self { socket, allowed_hosts })
    }

    /// Serves `board` on a thread of its own until the program ends, and gives the address.
    pub fn start(self, board: Arc<Board>) -> anyhow::Result<SocketAddr> {
        let address = self.socket.local_addr()?;
        self.socket.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.context("cannot start the server")?;
        let listener = runtime.block_on(async { TcpListener::from_std(self.socket) })?;
        std::thread::spawn(move || {
            runtime.block_on(serve(listener, routes(board), self.allowed_hosts.into()))
        });
        Ok(address)
    }
}

async fn serve(listener: TcpListener, routes: Router, allowed_hosts: Arc<[String]>) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(REQUEST_TIME).max_buf_size(BUFFER_BYTES);
    let mut connections = VecDeque::<JoinHandle<_>>::new();
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            // The likely cause is a lack of file descriptors, which ends when connections close.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(local) = socket.set_nodelay(true).and_then(|()| socket.local_addr()) else { continue };

        connections.retain(|connection| !connection.is_finished());
        if connections.len() >= MOST_CONNECTIONS
            && let Some(oldest) = connections.pop_front()
        {
            oldest.abort();
        }
        let guard = middleware::from_fn_with_state((local.ip(), allowed_hosts.clone()), guard);
        let service = TowerToHyperService::new(routes.clone().layer(guard));
        connections.push_back(tokio::spawn(http.serve_connection(TokioIo::new(socket), service)));
    }
}

fn routes(board: Arc<Board>) -> Router {
    let mut routes = Router::new()
        .route("/api/latest", get(async |board: State<Arc<Board>>| Json(board.latest())))
        .route("/api/alarms", get(async |board: State<Arc<Board>>| Json(board.alarms())))
        .route("/history", get(async |board: State<Arc<Board>>| Json(board.history())))
        .route("/stream", get(stream));
    for (path, content_type, text) in PAGE {
        routes = routes.route(path, get(([(header::CONTENT_TYPE, content_type)], text)));
    }
    routes.with_state(board)
}

async fn guard(
    State((local, allowed)): State<(IpAddr, Arc<[String]>)>,
    request: Request,
    next: Next,
) -> Response {
    let hosts: Vec<_> = (request.headers().get_all(header::HOST).iter())
        .map(|host| host.to_str().unwrap_or_default())
        .chain(request.uri().authority().map(|authority| authority.as_str()))
        .collect();
    if hosts.is_empty() || !hosts.iter().all(|host| host::is_ours(host, local, &allowed)) {
        let refusal = "Unknown host name. Use the address, or start prmg monitor with --allow-host NAME.\n";
        return (StatusCode::FORBIDDEN, HEADERS, refusal).into_response();
    }
    (HEADERS, next.run(request).await).into_response()
}

/// Ends when the client has missed a message. The page then connects anew and fetches the history.
async fn stream(board: State<Arc<Board>>) -> impl IntoResponse {
    let (hello, ring) = board.subscribe();
    let later = stream::unfold(ring, async |mut ring| Some((ring.recv().await.ok()?, ring)));
    let messages = stream::iter([hello]).chain(later).map(Ok::<_, Infallible>);
    ([(header::CONTENT_TYPE, "text/event-stream")], Body::from_stream(messages))
}
