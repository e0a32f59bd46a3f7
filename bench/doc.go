// Bench measures symindex beside its peers, in turn, on the same files, and
// prints the ratios of the medians as Markdown.
//
//	go run ./bench [-run REGEXP] [-dir DIR] [-rounds N] [-duration D] [-profile DIR] [-quick]
//
// It needs Linux, two cores, 30 GB of disk, and Debian's nginx-light, debuginfod,
// wrk, rclone, time, openssl, llvm-19 and libc6-dbg, with versitygw on PATH. It exits 1
// if a case fails or a response is wrong; a missed target only shows in the table.
//
// A server has one core and its load another; commands such as add and cp have
// every core. Each server logs every request to a file. All traffic is on
// loopback, in a network namespace, since debuginfod listens on every interface.
package main
