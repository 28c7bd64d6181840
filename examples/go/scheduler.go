package main

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "fairalloc/examples/go/gen/fairalloc/v1"
)

// A job is one task, which runs on one node until it ends.
type job struct {
	tenant, name string
	gpus         float64
	duration     int    // in ticks
	node         string // empty while the job waits
	ends         int    // the tick at which a running job ends
}

// A scheduler keeps all the state, and the clock. The service keeps none.
type scheduler struct {
	service pb.AllocationServiceClient
	nodes   []*pb.Node
	jobs    []*job // oldest first
}

func (s *scheduler) submit(j job) {
	s.jobs = append(s.jobs, &j)
}

// tick tells the service what runs and what waits, and launches what it grants.
// If the call fails, nothing is launched and the next tick can ask again.
func (s *scheduler) tick(ctx context.Context, now int) error {
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return j.node != "" && j.ends <= now })

	response, err := s.service.Allocate(ctx, &pb.AllocateRequest{
		Instance: &pb.Instance{Nodes: s.nodes, Agents: s.agents()},
		Policy: &pb.Policy{
			WholeTasks:  true,
			KeepRunning: true, // evict nothing
			Reserve:     true, // hold room for a large job, so that small ones cannot starve it
		},
	})
	if err != nil {
		return err
	}

	for _, grant := range response.GetAllocation().GetGrants() {
		for _, shape := range grant.GetShapes() {
			j := s.find(grant.GetAgent(), shape.GetShape())
			for _, placement := range shape.GetPlacements() {
				switch {
				case placement.GetLaunch() > 0:
					j.node, j.ends = placement.GetNode(), now+j.duration
					fmt.Printf("  %s/%s starts on %s\n", j.tenant, j.name, j.node)
				case placement.GetReserved() > 0:
					fmt.Printf("  %s/%s waits for %s to drain\n", j.tenant, j.name, placement.GetNode())
				}
			}
		}
	}
	return nil
}

// agents describes each tenant as an agent, and each of its jobs as a shape.
func (s *scheduler) agents() []*pb.Agent {
	var agents []*pb.Agent
	byTenant := map[string]*pb.Agent{}
	for place, j := range s.jobs {
		agent := byTenant[j.tenant]
		if agent == nil {
			agent = &pb.Agent{Name: j.tenant}
			byTenant[j.tenant] = agent
			agents = append(agents, agent)
		}
		shape := &pb.Shape{
			Name:     j.name,
			Demand:   map[string]float64{"gpu": j.gpus},
			MaxTasks: proto.Float64(1),
			Priority: int32(-place), // within a tenant, first come, first served
		}
		if j.node != "" {
			shape.RunningOn = map[string]float64{j.node: 1}
		}
		agent.Shapes = append(agent.Shapes, shape)
	}
	return agents
}

func (s *scheduler) find(tenant, name string) *job {
	i := slices.IndexFunc(s.jobs, func(j *job) bool { return j.tenant == tenant && j.name == name })
	return s.jobs[i]
}
