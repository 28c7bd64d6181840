// Command scheduler simulates a small scheduler that asks fairalloc what to launch.
//
// Small builds keep two nodes busy when a job arrives that needs a whole node.
// The service holds one node for it, and the job starts once that has drained.
package main

//go:generate buf generate

import (
	"context"
	"fmt"
	"log"
	"os"

	pb "fairalloc/examples/go/gen/fairalloc/v1"
)

const ticks = 6

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: scheduler HOST:PORT")
	}
	if err := simulate(context.Background(), os.Args[1]); err != nil {
		log.Fatal(explain(err))
	}
}

func simulate(ctx context.Context, address string) error {
	conn, err := connect(address)
	if err != nil {
		return err
	}
	defer conn.Close()

	s := scheduler{
		service: pb.NewAllocationServiceClient(conn),
		nodes: []*pb.Node{
			{Name: "left", Capacity: map[string]float64{"gpu": 2}},
			{Name: "right", Capacity: map[string]float64{"gpu": 2}},
		},
	}
	for i := range 8 {
		s.submit(job{tenant: "ci", name: fmt.Sprint("build-", i), gpus: 1, duration: 2 + i%4})
	}
	for now := range ticks {
		if now == 1 {
			s.submit(job{tenant: "ml", name: "train", gpus: 2, duration: 2})
		}
		fmt.Println("tick", now)
		if err := s.tick(ctx, now); err != nil {
			return err
		}
	}

	fmt.Println("a job that asks for -1 GPUs")
	s.submit(job{tenant: "ml", name: "typo", gpus: -1, duration: 1})
	if err := s.tick(ctx, ticks); err != nil {
		fmt.Println(" ", explain(err))
	}
	return nil
}
