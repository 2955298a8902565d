"""A problem that is built and differentiated once, and then solved for any inputs."""
