//! The web server. It never waits for the bus, so it always hears a stop.

use std::{
    convert::Infallible,
    net::TcpListener,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use http_body_util::{BodyExt, Limited};
use hyper::{
    Method, Response, StatusCode,
    body::{Body, Incoming},
    header::{CONTENT_TYPE, HeaderValue},
    server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::{
    admission::Admission,
    assets,
    desk::SharedDesk,
    request::{Reply, Request},
    routes,
};

const MOST_HEADER_BYTES: usize = 32 << 10;
const MOST_BODY_BYTES: usize = 64 << 10;
/// For a file of 8 MiB, whose bytes beyond ASCII take two each.
const MOST_FILE_BYTES: usize = 17 << 20;
const TIME_FOR_BODY: Duration = Duration::from_secs(30);
/// A page sends its next beat when it has the answer to the last, so this sets their rate.
const BEAT: Duration = Duration::from_millis(150);
/// A browser has six connections for all its tabs. Waiting requests must leave one for a stop.
const TIME_IN_QUEUE: Duration = Duration::from_secs(1);

const HEADERS: [(&str, &str); 6] = [
    // The last directive makes the browser refuse `innerHTML` and its kin.
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
         img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

struct Server {
    admission: Admission,
    desk: Arc<SharedDesk>,
}

/// Serves on a thread of its own until the process ends.
pub(super) fn spawn(
    listener: TcpListener,
    admission: Admission,
    desk: Arc<SharedDesk>,
) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let server = Arc::new(Server { admission, desk });
    thread::Builder::new()
        .name("http".into())
        .spawn(move || runtime.block_on(server.accept(listener)))?;
    Ok(())
}

impl Server {
    async fn accept(self: Arc<Self>, listener: tokio::net::TcpListener) {
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                // Such as too many open files, which passes.
                sleep(BEAT).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            let server = self.clone();
            let service = service_fn(move |request| {
                let server = server.clone();
                async move { Ok::<_, Infallible>(server.respond(request).await) }
            });
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .max_header_size(MOST_HEADER_BYTES)
                .serve_connection(TokioIo::new(stream), service);
            tokio::spawn(connection);
        }
    }

    async fn respond(&self, request: hyper::Request<Incoming>) -> Response<String> {
        let path = match self.admission.admit(&request) {
            Ok(path) => path.to_owned(),
            Err(cause) => return json_response(Reply::refusal(StatusCode::FORBIDDEN, cause)),
        };
        let reply = match (request.method(), path.strip_prefix("api/"), assets::find(&path)) {
            (&Method::GET, _, Some((media_type, text))) => {
                return response(StatusCode::OK, media_type, text.into());
            }
            (&Method::POST, Some(name), _) => match read(name, request.into_body()).await {
                Ok(request) => self.answer(request).await,
                Err(refusal) => refusal,
            },
            (_, None, None) => Reply::refusal(StatusCode::NOT_FOUND, "there is no such file"),
            _ => Reply::refusal(StatusCode::METHOD_NOT_ALLOWED, "GET files, and POST to api/"),
        };
        json_response(reply)
    }

    async fn answer(&self, request: Request) -> Reply {
        match request.name.as_str() {
            "stop" => self.desk.lock().press_stop(),
            "leave" => self.desk.lock().leave(&request.page),
            "cancel" => self.desk.lock().cancel(&request.page),
            "news" => return Reply::ok(self.desk.lock().news(&request.page)),
            "beat" => {
                self.desk.lock().beat(&request.page, Instant::now());
                sleep(BEAT).await;
                return Reply::ok(self.desk.lock().news(&request.page));
            }
            _ => return self.delegate(request).await,
        }
        Reply::ok(json!({}))
    }

    /// Has the worker run an operation.
    async fn delegate(&self, request: Request) -> Reply {
        let (number, mut reply) = self.desk.lock().submit(request);
        let reply = match timeout(TIME_IN_QUEUE, &mut reply).await {
            Ok(reply) => reply,
            Err(_) if self.desk.lock().withdraw(number) => return Reply::busy(),
            Err(_) => reply.await,
        };
        // A stop drops all that waits.
        reply.unwrap_or_else(|_| Reply::stopped())
    }
}

async fn read(name: &str, body: Incoming) -> Result<Request, Reply> {
    let most = if routes::takes_file(name) { MOST_FILE_BYTES } else { MOST_BODY_BYTES };
    let too_large = || {
        let cause = format!("the request is cut short, or larger than {most} bytes");
        Reply::refusal(StatusCode::PAYLOAD_TOO_LARGE, cause)
    };
    if body.size_hint().lower() > most as u64 {
        return Err(too_large());
    }
    match timeout(TIME_FOR_BODY, Limited::new(body, most).collect()).await {
        Ok(Ok(body)) => Request::parse(name, &body.to_bytes())
            .map_err(|error| Reply::refusal(StatusCode::BAD_REQUEST, format!("{error:#}"))),
        _ => Err(too_large()),
    }
}

fn json_response(reply: Reply) -> Response<String> {
    response(reply.status, "application/json", reply.body.to_string())
}

fn response(status: StatusCode, media_type: &'static str, body: String) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    for (name, value) in HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    response
}
