# shellcheck shell=bash
# Named steps, for the scripts that source this. The step some-name is the function step_some_name.

# A test that this machine cannot run is a failure, unless the caller sets this to 0.
export CBG_TEST_STRICT=${CBG_TEST_STRICT:-1}
# Each crate is compiled once here, so what makes a second compilation quick is wasted.
export CARGO_INCREMENTAL=0

# run_steps [STEP...]: runs those of the array `steps` that are named, or else all.
run_steps() {
    local step
    # shellcheck disable=SC2154 # The caller sets it.
    (($#)) || set -- "${steps[@]}"
    for step; do
        if [[ " ${steps[*]} " != *" $step "* ]]; then
            echo "$0: there is no step '$step'; choose from: ${steps[*]}" >&2
            exit 2
        fi
    done
    for step; do
        printf '\n== %s (at %d s)\n' "$step" "$SECONDS"
        ("step_${step//-/_}")
    done
    printf '\n== Passed in %d s: %s\n' "$SECONDS" "$*"
}
