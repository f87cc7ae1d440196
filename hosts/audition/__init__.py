"""The audition page: one offline file that switches between the original and each preset."""
