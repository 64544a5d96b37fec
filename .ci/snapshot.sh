# shellcheck shell=bash
# snapshot CHECKOUT FOLDER: makes a repository of the last commit alone. Builds then see only
# what is committed, and on a branch, which cargo follows and the checkout may lack.
snapshot() {
  git init --quiet --initial-branch main "$2"
  git -C "$1" archive HEAD | tar -x -C "$2"
  git -C "$2" add --all --force
  git -C "$2" -c user.name=ci -c user.email=ci@localhost commit --quiet --message snapshot
}
