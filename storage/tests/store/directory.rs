use std::fs;
use std::os::unix::fs::PermissionsExt;

use quorate_storage::{Error, Store};

use crate::{after_crash, fresh, names_in};

#[test]
fn a_directory_is_locked_while_any_handle_lives() {
    let (folder, store) = fresh();
    let state = store.state.clone();
    drop(store);
    assert!(matches!(Store::open(folder.path()), Err(Error::Locked(_))));
    drop(state);
    assert!(Store::open(folder.path()).is_ok());
}

#[test]
fn what_is_newer_or_not_ours_is_refused_untouched() {
    for (file, content, complaint) in [
        ("format", "quorate 2\n", "newer version"),
        ("format", "%Y-%m-%d\n", "not a Quorate data directory"),
        ("notes.txt", "", "notes.txt"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(file), content).unwrap();
        let mode = || folder.path().metadata().unwrap().permissions().mode();
        let mode_before = mode();

        let error = Store::open(folder.path()).err().unwrap().to_string();

        assert!(error.contains(complaint), "{error}");
        assert_eq!(names_in(folder.path()), [file]);
        assert_eq!(fs::read_to_string(folder.path().join(file)).unwrap(), content);
        assert_eq!(mode(), mode_before);
    }
}

#[test]
fn a_fresh_file_system_becomes_a_private_data_directory() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("lost+found")).unwrap();
    Store::open(folder.path()).unwrap();
    for name in ["", "format", "log", "state-0"] {
        assert_eq!(folder.path().join(name).metadata().unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn a_directory_that_lost_a_half_is_refused_and_keeps_the_other() {
    for (lost, kept) in [("log", "state-0"), ("state-0", "log")] {
        let (folder, store) = fresh();
        crate::write_record(&store, "precious");
        drop(store);
        fs::remove_dir_all(folder.path().join(lost)).unwrap();

        for _attempt in 0..2 {
            let error = Store::open(folder.path()).err().unwrap().to_string();
            assert!(error.contains("is missing"), "{error}");
        }
        assert_eq!(names_in(folder.path()), ["format", kept]);
    }
}

#[test]
fn local_values_survive_a_crash() {
    let (folder, store) = fresh();
    store.local.set("identity", &42_u64).unwrap();
    store.local.set("founding", &"x").unwrap();
    store.local.remove("founding").unwrap();

    let (_image, store) = after_crash(&folder);

    assert_eq!(store.local.get::<u64>("identity").unwrap(), Some(42));
    assert_eq!(store.local.get::<String>("founding").unwrap(), None);
}
