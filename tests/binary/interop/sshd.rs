//! A bench that is started over SSH, whose link then hangs and dies.

use super::run;
use crate::support::{Lab, Process, Screen, Signal, binary, free_port};

/// It has keys of its own, and runs nothing but what it is asked.
fn sshd(lab: &Lab, port: u16) -> Process {
    for key in ["host", "client"] {
        run(lab, "ssh-keygen", &format!("-q -t ed25519 -N '' -f {key}")).ok();
    }
    let (host, client) = (lab.path("host"), lab.path("client.pub"));
    let access = "StrictModes no\nUsePAM no\nPasswordAuthentication no\nPermitUserRC no\nPidFile none";
    lab.write(
        "sshd_config",
        format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey {}\nAuthorizedKeysFile {}\n{access}\n",
            host.display(),
            client.display()
        ),
    );
    let mut sshd = Process::start(lab.program("/usr/sbin/sshd", "-D -e -f").arg(lab.path("sshd_config")));
    sshd.wait_for_err("Server listening");
    sshd
}

fn ssh(lab: &Lab, port: u16, arguments: &str) -> Screen {
    let options =
        "-tt -F none -i client -o IdentitiesOnly=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=known_hosts";
    let (home, binary) = (lab.path(""), binary());
    let remote = format!(
        "cd {0} && HOME={0} XDG_STATE_HOME={0}state LANG=C.UTF-8 exec {1} {arguments}",
        home.display(),
        binary.display()
    );
    Screen::start(
        lab.program("ssh", &format!("{options} -p {port} 127.0.0.1")).arg(remote).env("TERM", "xterm-256color"),
        80,
        24,
    )
}

#[test]
#[ignore = "needs openssh-server and openssh-client"]
fn a_kept_recording_has_no_gap_when_its_client_is_stopped_killed_and_attached_again() {
    let (lab, port) = (Lab::new(), free_port());
    let (_sim, _sshd) = (lab.sim("usb", "id2hp-usb --fault numbered"), sshd(&lab, port));
    let mut first = ssh(&lab, port, "--keep id2hp-usb@./usb --record run.pcapng");
    first.shows("● live").press("Mbefore\r").shows("Marker: before").press("ii");
    let bench = lab.kept("usb");
    let await_frames = || lab.run("read id2hp-usb@./usb -n 3000 --fields p1").ok();
    first.process.signal(Signal::STOP);
    await_frames();
    first.process.signal(Signal::KILL);
    bench.wait_for("/viewers", 0);
    await_frames();

    let mut second = ssh(&lab, port, "attach");
    second.shows("● live").shows("● REC").press("e").shows("Marker: before").press("e");
    second.press("Q").shows("Stop the bench usb?").press("\r").shows("Recorded run.pcapng").exits(0);
    assert!(lab.assert_no_gap() >= 6000);
}
