use crate::valvectl;

#[test]
fn failures_name_their_cure_and_have_their_exit_code() {
    for (arguments, code, cure) in [
        ("scan", 2, "set VALVECTL_BUS"),
        ("--bus can0 scan", 2, "use socketcan:can0"),
        ("--node 128 status", 2, "1 to 127"),
        ("--timeout 5 status", 2, "such as 250ms"),
        ("lss bit-rate 33k", 2, "125k"),
        ("step --svg /no/such/folder/a.svg", 2, "a folder that exists"),
        ("flash /no/such/file", 1, "cannot read /no/such/file"),
        ("--bus slcan:/no/such/tty scan", 3, "plug in the adapter"),
        ("--bus listen:0 --timeout 10ms scan", 4, "check power, bit rate"),
        ("--bus listen:0 --timeout 10ms status", 4, "check its node-ID"),
        ("--bus listen:0 --timeout 10ms lss fastscan", 4, "no unconfigured device"),
    ] {
        let (actual, output, errors) = valvectl(&arguments.split(' ').collect::<Vec<_>>());
        assert!(
            actual == code && output.is_empty() && errors.contains(cure),
            "{arguments}: {actual}, {errors}"
        );
    }
}
