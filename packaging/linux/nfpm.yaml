# .ci/release sets the variables, and runs nfpm in a folder that holds the
# contents of a Linux archive and, as linux/, this folder.
name: symindex
version: ${VERSION}
arch: ${ARCH}
maintainer: ${MAINTAINER}
section: devel
description: |-
  Symbol server for Windows, Linux, macOS and .NET
  Publishes debug symbols to a folder or to S3, and serves them to WinDbg,
  Visual Studio, dotnet-symbol, gdb and lldb.
umask: 0o022

contents:
  - { src: symindex, dst: /usr/bin/symindex }
  - { src: linux/symindex.service, dst: /usr/lib/systemd/system/symindex.service }
  - { dst: /etc/symindex, type: dir }
  - { src: linux/symindex.env, dst: /etc/symindex/symindex.env, type: config|noreplace, file_info: { mode: 0o600 } }
  - { src: linux/access.toml, dst: /etc/symindex/access.toml, type: config|noreplace }
  - { src: completions/symindex.bash, dst: /usr/share/bash-completion/completions/symindex }
  - { src: completions/symindex.fish, dst: /usr/share/fish/vendor_completions.d/symindex.fish }
  - { src: completions/_symindex, dst: /usr/share/zsh/vendor-completions/_symindex, packager: deb }
  - { src: completions/_symindex, dst: /usr/share/zsh/site-functions/_symindex, packager: rpm }
  - { dst: /usr/share/doc/symindex, type: dir }
  - { src: README.md, dst: /usr/share/doc/symindex/README.md }
  - { src: docs, dst: /usr/share/doc/symindex/docs, type: tree }

scripts:
  postinstall: linux/postinstall
  preremove: linux/preremove
  postremove: linux/postremove

# S3 and upstream servers need the CA roots.
overrides:
  deb:
    depends: [passwd]
    recommends: [ca-certificates]
  rpm:
    depends: [/usr/sbin/useradd, /usr/sbin/groupadd]
    recommends: [ca-certificates]

rpm:
  buildhost: localhost
