//go:build linux

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/symindex/symindex/internal/test/s3test"
)

// A server is a running child that answers on loopback.
type server struct {
	name, scheme, address, log string
	began                      time.Time
	cmd                        *exec.Cmd
	exited                     chan struct{}
}

func (s *server) url(path string) string { return s.scheme + "://" + s.address + "/" + path }

func (s *server) stop() {
	_ = s.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-s.exited:
	case <-time.After(10 * time.Second):
		_ = s.cmd.Cancel()
		<-s.exited
	}
}

// start runs the command that args makes for a free port, until it accepts connections.
func (t *trial) start(name string, cores cpuList, env []string, args func(s *server, port string) ([]string, error)) (*server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &server{name: name, scheme: "http", address: listener.Addr().String(), log: t.temp(fmt.Sprintf("server-%d.log", len(t.servers))), exited: make(chan struct{})}
	_ = listener.Close()
	argv, err := args(s, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	if err != nil {
		return nil, err
	}
	output, err := os.OpenFile(s.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	s.cmd = t.command(cores, env, argv...)
	s.cmd.Stdout, s.cmd.Stderr = output, output
	s.began = time.Now()
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(s.exited)
		_ = s.cmd.Wait()
	}()
	t.servers = append(t.servers, s)
	return s, t.await(name+" to listen", 30*time.Second, 500*time.Microsecond, func() (bool, error) {
		select {
		case <-s.exited:
			text, _ := os.ReadFile(s.log)
			return false, fmt.Errorf("%s did not start:\n%s", name, tail(text))
		default:
		}
		conn, err := net.DialTimeout("tcp", s.address, time.Second)
		return err == nil && conn.Close() == nil, nil
	})
}

// symindex serves a store. The label tells apart the profiles of one case.
func (t *trial) symindex(label, store string, env []string, flags ...string) (*server, error) {
	if t.profile != "" && label != "" {
		flags = append(flags, "--cpu-profile", filepath.Join(t.profile, t.name+"."+label+".pprof"))
	}
	s, err := t.start("symindex", t.serverCore, env, func(s *server, _ string) ([]string, error) {
		if t.certificate != "" {
			s.scheme, flags = "https", append(flags, "--tls-cert", t.certificate, "--tls-key", t.key)
		}
		return append([]string{t.binary, "serve", "--store", store, "--listen", s.address, "--log-requests",
			"--cache-memory", fmt.Sprintf("%dMiB", t.size.cache/mib)}, flags...), nil
	})
	if err == nil {
		_, err = t.page(s.url("readyz"))
	}
	return s, err
}

// Without a master the one worker is the process that we started and can measure.
const nginxConfig = `daemon off;
master_process off;
worker_processes 1;
pid nginx.pid;
events { worker_connections 1024; }
http {
	sendfile on;
	tcp_nopush on;
	keepalive_requests 1000000000;
	default_type application/octet-stream;
	access_log %q combined buffer=64k flush=1s;
	log_not_found off;
	client_body_temp_path nginx-temp;
	proxy_temp_path nginx-temp;
	fastcgi_temp_path nginx-temp;
	uwsgi_temp_path nginx-temp;
	scgi_temp_path nginx-temp;
	server { listen %s; root %q; }
}
`

// nginxTLS has the cipher that Go chooses.
const nginxTLS = ` ssl; ssl_certificate %q; ssl_certificate_key %q; ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256`

func (t *trial) nginx(store string) (*server, error) {
	return t.start("nginx", t.serverCore, nil, func(s *server, _ string) ([]string, error) {
		config, listen := t.temp("nginx.conf"), s.address
		if t.certificate != "" {
			s.scheme, listen = "https", listen+fmt.Sprintf(nginxTLS, t.certificate, t.key)
		}
		return []string{"nginx", "-p", t.scratch, "-e", "stderr", "-c", config},
			os.WriteFile(config, fmt.Appendf(nil, nginxConfig, s.log, listen, store), 0o644)
	})
}

// debuginfod returns once it has scanned dir into a new database.
func (t *trial) debuginfod(cores cpuList, dir string, flags ...string) (*server, error) {
	s, err := t.start("debuginfod", cores, nil, func(s *server, port string) ([]string, error) {
		return append([]string{"debuginfod", "-F", "-t0", "-g0", "-p", port, "-d", s.log + ".sqlite", dir}, flags...), nil
	})
	if err != nil {
		return nil, err
	}
	return s, t.await("debuginfod's scan", 5*time.Minute, 10*time.Millisecond, func() (bool, error) {
		metrics, err := t.page(s.url("metrics"))
		return scanFinished(metrics), err
	})
}

func scanFinished(metrics string) bool {
	traversals, _ := lineValue(metrics, `thread_work_total{role="traverse"}`)
	pending, _ := lineValue(metrics, `thread_work_pending{role="scan"}`)
	busy, started := lineValue(metrics, `thread_busy{role="scan"}`)
	return traversals >= 1 && pending == 0 && started && busy == 0
}

// A gateway is versitygw on a folder, with one bucket in use.
type gateway struct {
	*server
	s3test.Server
	accessKey, secretKey string
}

func (t *trial) versitygw(cores cpuList, dir string) (*gateway, error) {
	g := &gateway{Server: s3test.Server{Bucket: "symbols"}}
	credentials, err := g.Client().Options().Credentials.Retrieve(t.ctx)
	if err != nil {
		return nil, err
	}
	g.accessKey, g.secretKey = credentials.AccessKeyID, credentials.SecretAccessKey
	env := []string{"ROOT_ACCESS_KEY=" + g.accessKey, "ROOT_SECRET_KEY=" + g.secretKey}
	g.server, err = t.start("versitygw", cores, env, func(s *server, _ string) ([]string, error) {
		g.URL = "http://" + s.address
		return []string{"versitygw", "--quiet", "--keep-alive", "--port", s.address, "posix", dir}, os.MkdirAll(dir, 0o755)
	})
	return g, err
}

func (g *gateway) store() string { return "s3://" + g.Bucket }

func (t *trial) newBucket(g *gateway, name string) error {
	g.Bucket = name
	_, err := g.Client().CreateBucket(t.ctx, &s3.CreateBucketInput{Bucket: &name})
	return err
}

// bucketWith starts versitygw on dir and publishes path to a new bucket.
func (t *trial) bucketWith(cores cpuList, dir, path string) (*gateway, outcome, error) {
	g, err := t.versitygw(cores, dir)
	if err == nil {
		err = t.newBucket(g, g.Bucket)
	}
	if err != nil {
		return nil, outcome{}, err
	}
	added, err := t.runWatched(g.Env(), t.binary, "add", path, "--store", g.store())
	return g, added, err
}
