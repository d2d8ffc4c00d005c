//! TLS, logins, and the rights that `deploy/nats/` grants.

use std::fs;
use std::path::Path;
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use contango_tests::nats::*;
use contango_tests::process::{Process, eventually};
use contango_tests::{Finished, TestJob, command, finish, have_program, http};
use nkeys::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::rig::*;

fn status_with(url: &str, variables: &[(&str, &str)]) -> Finished {
    finish(command("contango").args(["status", "--nats", url]).envs(variables.iter().copied()))
}

/// `ca.pem` and a `stranger.pem` that is another authority; `server` and `client` with `.pem` and `.key`.
fn make_certificates(folder: &Path) {
    let signed =
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, extra) in [("ca", ""), ("stranger", ""), ("server", signed), ("client", signed)] {
        let arguments = format!(
            "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
             -subj /CN={name} -keyout {name}.key -out {name}.pem {extra}"
        );
        finish(Command::new("openssl").args(arguments.split_whitespace()).current_dir(folder)).succeeds();
    }
}

#[test]
fn a_run_over_tls_with_logins_gives_the_same_bytes_and_leaks_nothing() {
    if !have_program("openssl", "TLS") {
        return;
    }
    let folder = TempDir::new().unwrap();
    make_certificates(folder.path());
    let file = |name: &str| folder.path().join(name).display().to_string();
    let (certificate, key, authority) = (file("server.pem"), file("server.key"), file("ca.pem"));
    let files = [("NATS_CERT_FILE", &*certificate), ("NATS_KEY_FILE", &key), ("NATS_CA_FILE", &authority)];
    let configuration = shipped("tls.conf").replace("include server.conf", &shipped("server.conf"));
    let Some(server) = NatsServer::configured("TLS", &configuration, &[&PASSWORDS[..], &files].concat())
    else {
        return;
    };
    let url = format!("tls://127.0.0.1:{}", server.port);

    let settings = file("settings.toml");
    let tls = "nats_ca_file = 'ca.pem'\nnats_cert_file = 'client.pem'\nnats_key_file = 'client.key'\n";
    fs::write(&settings, tls).unwrap();
    fs::write(file("password"), format!("{WORKER_PASSWORD}\n")).unwrap();
    fs::write(file("worker.toml"), format!("{tls}nats_user = 'worker'\nnats_password_file = 'password'"))
        .unwrap();
    let login = [
        ("CONTANGO_SETTINGS", &*settings),
        ("CONTANGO_NATS_USER", "coordinator"),
        ("CONTANGO_NATS_PASSWORD", COORDINATOR_PASSWORD),
    ];
    let verbose =
        [("CONTANGO_LOG_LEVEL", "trace"), ("RUST_LOG", "trace"), ("CONTANGO_METRICS", "127.0.0.1:0")];
    let mut run = Run::start_with(&url, &[&login[..], &verbose].concat());
    run.process.wait_for("connected to NATS", 1);
    let mut seen = http::scrape(&run.process.metrics_address());
    let worker = start_worker(worker_command(&url).args(["--settings", &file("worker.toml")]).envs(verbose));
    run.ends_undisturbed();
    seen += &status_with(&url, &login).succeeds();
    assert!(seen.contains("Workers: 1, with 0 of 1 slots busy"), "{seen}");
    assert_eq!(server.process.count("Violation"), 0, "{}", server.process.log());

    seen += &(run.process.log() + &worker.log() + &http::scrape(&worker.metrics_address()));
    for entry in fs::read_dir(run.job.file("out")).unwrap() {
        seen += &String::from_utf8_lossy(&fs::read(entry.unwrap().path()).unwrap());
    }
    assert!(!seen.contains(COORDINATOR_PASSWORD) && !seen.contains(WORKER_PASSWORD));

    let stranger = file("stranger.pem");
    status_with(&url, &[&login[..], &[("CONTANGO_NATS_CA_FILE", &stranger)]].concat())
        .is_refused(&["nats_ca_file"]);
    let no_certificate = status_with(&url, &[login[1], login[2], ("CONTANGO_NATS_CA_FILE", &authority)]);
    assert_ne!(no_certificate.code, Some(0));
}

/// This many trades, and their answers, take several messages.
#[test]
fn a_large_book_goes_through_the_object_store_with_the_shipped_rights_and_small_messages() {
    let configuration = shipped("server.conf") + "max_payload: 64KB";
    let Some(server) = NatsServer::configured("a large book", &configuration, &PASSWORDS) else { return };
    let trade = |i| {
        let strike = 0.5 + f64::from(i) / 1000.0;
        format!(
            "{{ name = 't{i}', type = 'european', option = 'put', strike = {strike}, maturity = 2020-03-16 }}"
        )
    };
    let trades: Vec<String> = (0..2500).map(trade).collect();
    let job = TestJob::calibration().fixed_parameters().set("products", &format!("[{}]", trades.join(", ")));
    let job =
        job.set("risk", "{ delta = true, vega = true, smile = true }").set("numerics.pricing_paths", "1024");
    let worker = start_worker(worker_command(&server.url()).envs(AS_WORKER));
    let mut run = farm_run_command(&job, "farm", &server.url());
    Process::spawn(run.envs(AS_COORDINATOR)).finish().succeeds();
    assert!(worker.count("stored a large answer") > 0);
    assert!(job.read("farm/results.json") == job.run("alone", &[]));
    assert_eq!(server.process.count("Violation"), 0, "{}", server.process.log());
}

#[test]
fn a_wrong_password_fails_at_once_and_each_login_keeps_to_its_role() {
    let Some(server) = NatsServer::configured("logins", &shipped("server.conf"), &PASSWORDS) else { return };
    let wrong = [("CONTANGO_NATS_USER", "worker"), ("CONTANGO_NATS_PASSWORD", "hunter2")];
    let job = job();
    for mut command in [worker_command(&server.url()), farm_run_command(&job, "out", &server.url())] {
        let message = finish(command.envs(wrong)).is_refused(&["refused the login"]);
        assert!(!message.contains("hunter2") && !message.contains("trying again"));
    }

    let denied = |user: &str, password: &str, publish: &[&'static str], subscribe: &[&'static str]| {
        block_on(async {
            let login = async_nats::ConnectOptions::with_user_and_password(user.into(), password.into());
            let client = login.connect(server.url()).await.unwrap();
            for &subject in publish {
                client.publish(subject, "".into()).await.unwrap();
            }
            for &subject in subscribe {
                client.subscribe(subject).await.unwrap();
            }
            client.flush().await.unwrap();
        });
        for subject in [publish, subscribe].concat() {
            server.process.wait_for(&format!("Subject \"{subject}\""), 1);
        }
    };
    let a_coordinators =
        ["contango.tasks.a.b", "$O.contango_inputs.M.a", "$JS.API.STREAM.PURGE.CONTANGO_TASKS"];
    denied("worker", WORKER_PASSWORD, &a_coordinators, &["contango.reports.*", "_INBOX_coordinator.>"]);
    denied("coordinator", COORDINATOR_PASSWORD, &["contango.reports.a", "$JS.API.STREAM.DELETE.OTHER"], &[]);
}

#[test]
fn a_token_logs_in_and_is_not_sent_without_the_tls_that_was_asked_for() {
    let Some(server) = NatsServer::configured("a token", "authorization { token: sesame }", &[]) else {
        return;
    };
    status_with(&server.url(), &[("CONTANGO_NATS_TOKEN", "sesame")]).succeeds();
    status_with(&server.url(), &[]).is_refused(&["refused the login"]);
    let over_tls = status_with(&server.url().replace("nats:", "tls:"), &[("CONTANGO_NATS_TOKEN", "sesame")]);
    assert_ne!(over_tls.code, Some(0));
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, claims: Value) -> String {
    let header = json!({ "typ": "JWT", "alg": "ed25519-nkey" });
    let body = json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "iat": 1, "nats": claims });
    let signed = [header, body].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_logs_in() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let (system, farm) = (KeyPair::new_account(), KeyPair::new_account());
    let account = |key: &KeyPair, storage: i64| {
        let limits = json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": storage });
        format!(
            "{}: {}",
            key.public_key(),
            jwt(&operator, key, json!({ "type": "account", "version": 2, "limits": limits }))
        )
    };
    let configuration = format!(
        "operator: {}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload {{\n{}\n{}\n}}",
        jwt(&operator, &operator, json!({ "type": "operator", "version": 2 })),
        system.public_key(),
        account(&system, 0),
        account(&farm, -1),
    );
    let Some(server) = NatsServer::configured("a credentials file", &configuration, &[]) else { return };
    let credentials = format!(
        "-----BEGIN NATS USER JWT-----\n{}\n------END NATS USER JWT------\n\n\
         -----BEGIN USER NKEY SEED-----\n{}\n------END USER NKEY SEED------\n",
        jwt(&farm, &user, json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 })),
        user.seed().unwrap(),
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(file.path(), credentials).unwrap();
    status_with(&server.url(), &[("CONTANGO_NATS_CREDENTIALS_FILE", file.path().to_str().unwrap())])
        .succeeds();
    status_with(&server.url(), &[]).is_refused(&["refused the login"]);
}

#[test]
fn the_pushgateway_is_reached_with_a_private_authority_an_encoded_password_and_a_proxy_for_https() {
    if !have_program("openssl", "TLS") || !have_program("prometheus-pushgateway", "the Pushgateway") {
        return;
    }
    let folder = TempDir::new().unwrap();
    make_certificates(folder.path());
    // The hash is that of `p@ss/w:rd`.
    let login = "basic_auth_users: { me: '$2b$04$/MCMm2EaPgcE2PlS4i5/b.5P8QlfhbqA5BLBJk0aJUUor84zwP/BW' }\n";
    let tls = "tls_server_config: { cert_file: server.pem, key_file: server.key }\n";
    let (job, closed) = (TestJob::smiles(), format!("http://127.0.0.1:{}", free_port()));
    for (scheme, configuration) in [("http", login.to_owned()), ("https", format!("{login}{tls}"))] {
        let (file, address) =
            (folder.path().join(format!("{scheme}.yml")), format!("127.0.0.1:{}", free_port()));
        fs::write(&file, configuration).unwrap();
        let mut command = Command::new("prometheus-pushgateway");
        let _gateway = Process::spawn(
            command
                .args(["--web.listen-address", &address, "--persistence.file", "", "--web.config.file"])
                .arg(&file),
        );
        eventually(|| "the Pushgateway".into(), || std::net::TcpStream::connect(&address).ok());
        let is_pushed = |password: &str, authority: &str| {
            let mut run = job.run_command("out");
            for name in ["ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"] {
                run.env_remove(name).env_remove(name.to_lowercase());
            }
            run.envs((scheme == "http").then_some(("HTTPS_PROXY", &closed)));
            run.env("CONTANGO_PUSHGATEWAY", format!("{scheme}://me:{password}@{address}"));
            let ended = finish(run.env("CONTANGO_PUSHGATEWAY_CA_FILE", folder.path().join(authority)));
            assert!(ended.code == Some(0) && !ended.stderr.contains(password), "{ended:?}");
            !ended.stderr.contains("cannot push")
        };
        assert!(is_pushed("p%40ss%2Fw%3Ard", "ca.pem") && !is_pushed("hunter2", "ca.pem"), "{scheme}");
        assert_eq!(is_pushed("p%40ss%2Fw%3Ard", "stranger.pem"), scheme == "http");
    }
}
